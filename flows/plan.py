"""The purchase plan: the projection by month."""

from datetime import date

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
    rows = proposal.rows.read()
    path = Store(settings.out).plan_path(proposal.day)
    is_used = {"transfers_out": rows["supplied_by"].count(), "lost_sales": rows["monthly_lost_sales"].list.sum().sum()}
    unused = [name for name in is_used if not is_used[name]]
    write_sheet_in_parts(
        lambda: (plan_rows(part, proposal.months).drop(unused) for part in rows.iter_slices(SHARD_SERIES)), path
    )
    return plan_summary(rows, proposal.months, path, proposal.notes, proposal.warnings)
