"""Rows that are rejected, and catalogues in which too little is left to plan."""

from datetime import date

import polars as pl

from ...config.errors import InputError
from ...config.settings import Settings
from ...config.tables import KEY
from .matching import some_of

_MOST_REJECTED_SHARE = 0.1
_MOST_REJECTED_SERIES = 100


def rejecting(rows: pl.DataFrame, is_bad: pl.Expr, rule: str, message: pl.Expr) -> pl.DataFrame:
    if not rows.select(is_bad.any()).item():
        return rows
    return rows.with_columns(
        rule=pl.coalesce("rule", pl.when(is_bad).then(pl.lit(rule))),
        message=pl.coalesce("message", pl.when(is_bad).then(message)),
    )


def rejecting_repeats(rows: pl.DataFrame, key: list[str]) -> pl.DataFrame:
    """Rejects the rows that share a key, and so contradict each other. The message names its first column."""
    numbers = pl.col("row").cast(pl.String).str.join(" and ").over(key)
    message = pl.format("{}, rows {}: {} is listed with different values; keep one row", "file", numbers, key[0])
    return rejecting(rows, pl.len().over(key) > 1, "duplicate", message)


def rejected_series(rejects: pl.DataFrame) -> pl.DataFrame:
    """Each series' first bad row. A row that names no item is of no series."""
    return rejects.drop_nulls("item").unique(KEY, keep="first", maintain_order=True)


def require_matches(codes: pl.DataFrame, series: pl.DataFrame, as_of: date, labels: tuple[str, str]) -> None:
    codes = codes.filter(pl.col("first_date") < as_of)
    if codes["series_id"].is_not_null().any():
        return
    column = "location" if codes["item"].is_in(series["item"].implode()).any() else "item"
    fix = "Use the same codes, or name their columns as columns.demand.item and columns.items.item."
    fix = "Check the location columns, or set defaults.location." if column == "location" else fix
    raise InputError(
        f"No series in {labels[0]} is in {labels[1]}. The demand has the {column}s {some_of(codes[column])},"
        f" and the items table has {some_of(series[column]) or 'none'}. {fix}"
    )


def require_costs(series: pl.DataFrame, settings: Settings) -> list[str]:
    """Returns a warning about the series that a budget cannot count."""
    uncosted = series["item"].filter(series["unit_cost"].fill_null(0) <= 0)
    has_budget = settings.service.budget is not None
    counts_value = settings.service.counts == "value" and "service.counts" not in settings.without_effect()
    if (has_budget or counts_value) and len(uncosted) == series.height > 0:
        asked, mend = (
            ("service.budget", "remove the budget to plan by service.level")
            if has_budget
            else ("service.counts = value", "set service.counts to units or lines")
        )
        raise InputError(
            f"{asked} needs costs, and no series has a unit_cost above 0."
            f" Add that column to the items table, or {mend}."
        )
    if not (has_budget and len(uncosted)):
        return []
    return [
        f"{len(uncosted):,} series have no unit_cost, so they keep their service level and are outside the budget:"
        f" {some_of(uncosted)}."
    ]


def too_many_rejects(rejects: pl.DataFrame, series_left: int, settings: Settings) -> str | None:
    """Why the run must stop, if it must."""
    rejected = rejects.drop_nulls("series_id").select(KEY).n_unique()
    share = f"{rejected:,} of {rejected + series_left:,} series were rejected"
    if rejects.height and rejected + series_left == 0:
        return f"None of the {rejects.height:,} bad rows belongs to a series, and no series is left."
    if settings.strict and rejects.height:
        return f"{share}, and --strict allows no bad row."
    if series_left == 0:
        return f"{share}, so none is left."
    if rejected > max(_MOST_REJECTED_SERIES, _MOST_REJECTED_SHARE * (rejected + series_left)):
        return f"{share}, which is over a tenth."
    return None
