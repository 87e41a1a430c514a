"""The purchase plan: the projection by month."""

from collections.abc import Iterator
from datetime import date

import polars as pl

from ..config.settings import Settings
from ..connectors.files import write_sheet_in_parts
from ..connectors.store import Store
from ..report.plan import plan_summary
from ..report.summary import Summary
from ..transforms.ordering.plan import plan_rows
from .runtime.tasks import task
from .steps.history import SHARD_SERIES
from .steps.proposal import PLAN_MONTHS, StockProposal, proposal_for


def plan(settings: Settings, as_of: date | None, today: date, months: int = PLAN_MONTHS) -> Summary:
    with proposal_for(settings, as_of, today, months) as proposal:
        return write_plan(proposal, settings)


@task("purchase plan")
def write_plan(proposal: StockProposal, settings: Settings) -> Summary:
    rows = proposal.rows.scan()
    path = Store(settings.out).plan_path(proposal.day)
    used = rows.select(transfers_out=pl.count("supplied_by"), lost_sales=pl.col("monthly_lost_sales").list.sum().sum())
    unused = [column.name for column in used.collect() if not column.item()]

    def parts() -> Iterator[pl.DataFrame]:
        return (plan_rows(part, proposal.months).drop(unused) for part in rows.collect_batches(chunk_size=SHARD_SERIES))

    write_sheet_in_parts(parts, path)
    return plan_summary(rows, proposal.months, path, proposal.notes, proposal.warnings)
