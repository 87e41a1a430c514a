"""Complete the items table from the defaults, and find the rows that cannot be planned."""

from datetime import date, timedelta

import polars as pl

from ...config.settings import Settings
from ...config.tables import KEY, TABLES
from .lead_times import from_present_suppliers, in_calendar_days, with_measured_lead_times
from .matching import some_of
from .receipts import believed_days, usual_receipts
from .refusals import rejecting, rejecting_repeats

ITEM_COLUMNS = [column.name for column in TABLES["items"].columns]
_UNSET_DAYS = 999


def one_row_each(items: pl.DataFrame) -> pl.DataFrame:
    """The items table with one row for each series.

    A series that is listed twice is fine if the rows agree, and rejected if they do not.
    """
    if not items.select(KEY).is_duplicated().any():
        return items
    distinct = items.unique([*ITEM_COLUMNS, "rule"], keep="first", maintain_order=True)
    return rejecting_repeats(distinct, KEY).unique(KEY, keep="first")


def without_unset_limits(items: pl.DataFrame) -> pl.DataFrame:
    """Empties what an ERP writes where nobody has set a value: a `max_point` of 0 on most rows, or 999 days."""
    is_zero = (pl.col("max_point") == 0).fill_null(False)
    return items.with_columns(
        pl.col("lead_time_days").replace(_UNSET_DAYS, None),
        max_point=pl.when(~is_zero | (is_zero.mean() <= 0.5)).then("max_point"),
    )


def doubtful_values(series: pl.DataFrame) -> list[str]:
    """Warnings about values of the items table that are seldom meant, or that the receipts overrule."""
    warnings = list[str]()
    if len(capped := series["item"].filter(series["max_point"] == 0)):
        warnings.append(
            f"max_point is 0 for {some_of(capped)}, so they are bought only when none is left."
            " Leave it empty where there is no limit."
        )
    overruled = series.select("item", "stated_lead_time_days", "lead_time_days").drop_nulls()
    gap = (pl.col("lead_time_days") - pl.col("stated_lead_time_days")).abs()
    for item, stated, days in overruled.sort(-gap, "item").head(1).rows():
        warnings.append(
            f'Receipts overrule the stated lead time of {overruled.height:,} series, such as "{item}", which takes'
            f" {days:,} days and not {stated:,}. `reorder suppliers` shows who is late."
            ' To keep the stated ones, set calendar.lead_times = "stated".'
        )
    return warnings


def with_gaps_filled(
    items: pl.DataFrame, as_of: date, receipts: pl.DataFrame | None, settings: Settings
) -> pl.DataFrame:
    """The series with their empty cells filled.

    A value in the items table beats one measured from receipts, which beats a default. Receipts that clearly differ
    from a stated lead time beat that too.
    """
    defaults = settings.defaults.model_dump(exclude_none=True, exclude={"location", "order_quantity", "order_days"})
    lead_days = pl.col("lead_time_days")
    lead_sigma = pl.col("lead_time_sigma_days")
    # An item's own way to its lot beats a default one.
    own_cost = (pl.col("ordering_cost") > 0).fill_null(False)
    own_days = pl.col("order_days").is_not_null() | own_cost
    if receipts is None:
        items = items.with_columns(measured_days=pl.lit(None, pl.Float64), measured_sigma_days=pl.lit(None, pl.Float64))
    else:
        receipts = usual_receipts(receipts, as_of)
        items = with_measured_lead_times(items, receipts)
    items = items.with_columns(
        *(pl.col(name).fill_null(value) for name, value in defaults.items()),
        pl.coalesce("order_quantity", pl.when(~own_days).then(pl.lit(settings.defaults.order_quantity, pl.Float64))),
        pl.coalesce("order_days", pl.when(~own_cost).then(pl.lit(settings.defaults.order_days, pl.Float64))),
        measured_days=pl.when(lead_days.is_null()).then("measured_days"),
        measured_sigma_days=pl.when(lead_sigma.is_null()).then("measured_sigma_days"),
        lead_time_source=pl.when(lead_days.is_not_null())
        .then(pl.lit("items"))
        .when(pl.col("measured_days").is_not_null())
        .then(pl.lit("receipts"))
        .otherwise(pl.lit("defaults")),
        has_own_level=pl.col("service_level").is_not_null(),
    ).with_columns(_whole_days(lead_days))
    if settings.calendar.lead_time_unit == "working_days":
        items = items.with_columns(
            lead_sigma * 7 / len(settings.calendar.working_days),
            lead_time_days=in_calendar_days(items["lead_time_days"], as_of, settings.calendar),
        )
    believed = pl.lit(None, pl.Float64)
    if receipts is not None and settings.calendar.lead_times == "measured":
        stated = items.with_columns(stated=pl.when(lead_time_source="items").then(lead_days))
        believed = pl.lit(believed_days(stated, from_present_suppliers(items, receipts)))
    is_overruled = believed.is_not_null()
    return items.with_columns(
        pl.col("pack_size", "min_order_quantity", "ordering_cost", "shelf_life_days").replace(0, None),
        end_date=pl.min_horizontal("end_date", pl.when("discontinued").then(as_of - timedelta(1))),
        service_level=pl.col("service_level").fill_null(settings.service.level),
        lead_time_days=pl.coalesce(_whole_days(pl.coalesce(believed, "measured_days")), lead_days),
        stated_lead_time_days=pl.when(is_overruled).then(lead_days),
        lead_time_source=pl.when(is_overruled).then(pl.lit("receipts")).otherwise("lead_time_source"),
        lead_time_sigma_days=pl.coalesce("measured_sigma_days", lead_sigma, 0.0),
    ).drop("measured_days", "measured_sigma_days")


def _whole_days(days: pl.Expr) -> pl.Expr:
    return (days - 1e-9).ceil().cast(pl.Int64)


def with_gaps_rejected(series: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """Rejects the series that lack a value which their point needs.

    Nothing that decides a reorder point is ever assumed.
    """
    by_measure = {"safety_days": ["safety_days"], "shortage_cost": ["shortage_cost", "unit_cost"]}
    where = pl.format("{}, row {}", "file", "row").fill_null(pl.format("item {}", "item"))
    for name in ("lead_time_days", *by_measure.get(settings.service.measure, ())):
        message = where + f": {name} is empty; fill it in the items table, or set defaults.{name}"
        series = rejecting(series, pl.col(name).is_null(), f"missing_{name}", message)
    no_lot = pl.col("order_quantity").is_null() & pl.col("order_days").is_null()
    has_cost = pl.col("ordering_cost").is_not_null()
    has_price = (pl.col("unit_cost") > 0).fill_null(False)
    message = where + ": ordering_cost needs a unit_cost above 0; fill that in, or give order_quantity"
    series = rejecting(series, no_lot & has_cost & ~has_price, "missing_unit_cost", message)
    no_lot = no_lot & ~has_cost & pl.col("min_order_quantity").is_null()
    message = where + ": order_quantity and order_days are both empty; fill one in, or set defaults.order_days"
    series = rejecting(series, no_lot, "missing_order_quantity", message)
    message = where + ": min_point is above max_point; correct one of them"
    return rejecting(series, pl.col("min_point") > pl.col("max_point"), "min_above_max", message)
