"""The purchase plan: the projection by month."""

from datetime import date

from ..config.settings import Settings
from ..connectors.files import write_sheet_in_parts
from ..connectors.store import Store
from ..report.plan import plan_summary
from ..report.summary import Summary
from ..transforms.ordering.plan import plan_rows
from .confirm import refuse_if_stopped
from .steps.proposal import PLAN_MONTHS, Projector, projection_for

_SERIES_AT_ONCE = 10_000


def plan(
    settings: Settings,
    as_of: date | None,
    today: date,
    months: int = PLAN_MONTHS,
    *,
    projector: Projector | None = None,
) -> Summary:
    refuse_if_stopped("orders", settings)
    projection = projection_for(settings, as_of, today, projector, months)
    rows, path = projection.rows, Store(settings.out).plan_path(projection.day)
    unused = [] if rows["supplied_by"].count() else ["transfers_out"]
    write_sheet_in_parts(
        lambda: (plan_rows(part, projection.months).drop(unused) for part in rows.iter_slices(_SERIES_AT_ONCE)), path
    )
    return plan_summary(rows, projection.months, path, projection.notes, projection.warnings)
