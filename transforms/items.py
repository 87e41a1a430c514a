"""Complete the items table from the defaults, and find the rows that cannot be planned."""

import polars as pl

from ..config.schemas import KEY, TABLES
from ..config.settings import Settings

ITEM_COLUMNS = [column.name for column in TABLES["items"]]


def one_row_each(items: pl.DataFrame) -> pl.DataFrame:
    """A series that is listed twice is fine if the rows agree, and rejected if they do not."""
    if not items.select(KEY).is_duplicated().any():
        return items
    distinct = items.unique([*ITEM_COLUMNS, "rule"], keep="first", maintain_order=True)
    rows = pl.col("row").cast(pl.String).str.join(" and ").over(KEY)
    message = pl.format("{}, rows {}: {} is listed with different values; keep one row", "file", rows, "item")
    return _rejecting(distinct, pl.len().over(KEY) > 1, "duplicate", message).unique(KEY, keep="first")


def completed(items: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    defaults = settings.defaults.model_dump(exclude_none=True, exclude={"location", "order_quantity"})
    own_days = pl.col("order_days").is_not_null()  # beats a default quantity
    return items.with_columns(
        *(pl.col(name).fill_null(value) for name, value in defaults.items()),
        pl.coalesce("order_quantity", pl.when(~own_days).then(pl.lit(settings.defaults.order_quantity, pl.Float64))),
    ).with_columns(
        (pl.col("lead_time_days") - 1e-9).ceil().cast(pl.Int64),
        has_own_level=items["service_level"].is_not_null(),
        service_level=pl.col("service_level").fill_null(settings.service.level),
        lead_time_sigma_days=pl.col("lead_time_sigma_days").fill_null(0),
    )


def with_gaps_rejected(series: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """Nothing that decides a reorder point is ever assumed."""
    by_measure = {"safety_days": ["safety_days"], "shortage_cost": ["shortage_cost", "unit_cost"]}
    where = pl.format("{}, row {}", "file", "row").fill_null(pl.format("item {}", "item"))
    for name in ("lead_time_days", *by_measure.get(settings.service.measure, ())):
        message = where + f": {name} is empty; fill it in the items table, or set defaults.{name}"
        series = _rejecting(series, pl.col(name).is_null(), f"missing_{name}", message)
    no_lot = pl.col("order_quantity").is_null() & pl.col("order_days").is_null()
    message = where + ": order_quantity and order_days are both empty; fill one in, or set defaults.order_days"
    series = _rejecting(series, no_lot, "missing_order_quantity", message)
    message = where + ": min_point is above max_point; correct one of them"
    return _rejecting(series, pl.col("min_point") > pl.col("max_point"), "min_above_max", message)


def _rejecting(rows: pl.DataFrame, is_bad: pl.Expr, rule: str, message: pl.Expr) -> pl.DataFrame:
    if not rows.select(is_bad.any()).item():
        return rows
    return rows.with_columns(
        rule=pl.coalesce("rule", pl.when(is_bad).then(pl.lit(rule))),
        message=pl.coalesce("message", pl.when(is_bad).then(message)),
    )
