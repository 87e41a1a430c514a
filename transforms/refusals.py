"""Inputs that are well formed and still must not become reorder points."""

from datetime import date, timedelta

import polars as pl

from ..config.errors import ReorderError
from ..config.schemas import KEY
from ..config.settings import Settings
from .days import PERIOD_INTERVAL
from .matching import few
from .staleness import days_overdue

_MOST_REJECTED_SHARE, _MOST_REJECTED_SERIES = 0.1, 100
_MOST_NEGATIVE_SHARE = 0.75


def require_demand(location_days: pl.DataFrame, as_of: date, label: str) -> None:
    past = location_days.filter(pl.col("date") < as_of)
    sales, returns = int(past["sales"].sum()), int(past["returns"].sum())
    if returns > _MOST_NEGATIVE_SHARE * (sales + returns):
        raise ReorderError(
            f"{label}: {returns:,} of {sales + returns:,} quantities are negative."
            " For a stock ledger in which issues are negative, set input.demand_sign = -1; otherwise leave it at 1."
        )
    if sales == 0:
        raise ReorderError(f"{label}: has no demand before {as_of}. Check the file, or choose a later date.")


def require_matches(codes: pl.DataFrame, series: pl.DataFrame, as_of: date, labels: tuple[str, str]) -> None:
    codes = codes.filter(pl.col("first_date") < as_of)
    if codes["series_id"].is_not_null().any():
        return
    column = "location" if codes["item"].is_in(series["item"].implode()).any() else "item"
    fix = "Check the location columns, or set defaults.location." if column == "location" else "Use the same codes."
    raise ReorderError(
        f"No series in {labels[0]} is in {labels[1]}. The demand has the {column}s {few(codes[column])},"
        f" and the items table has {few(series[column]) or 'none'}. {fix}"
    )


def stale_extract(location_days: pl.DataFrame, as_of: date, label: str, settings: Settings) -> tuple[str, date] | None:
    """If all demand ends too long ago: a sentence that says so, and the as-of date that would fit it."""
    last = location_days.filter(pl.col("date") < as_of, pl.col("sales") > 0).select(pl.col("date").max())
    if last.select(days_overdue(pl.col("date"), as_of, settings)).item() <= settings.history.max_stale_days:
        return None
    interval = PERIOD_INTERVAL[settings.history.period]
    fitting: date = last.select(pl.col("date").dt.truncate(interval).dt.offset_by(interval)).item()
    silent_days = (as_of - last.item()) // timedelta(1)
    return f"{label}: demand ends on {last.item()}, {silent_days:,} days before {as_of}.", fitting


def too_many_rejects(rejects: pl.DataFrame, series_left: int, settings: Settings) -> str | None:
    """Why the run must stop, if it must."""
    rejected = rejects.drop_nulls("series_id").select(KEY).n_unique()
    share = f"{rejected:,} of {rejected + series_left:,} series were rejected"
    if settings.strict and rejects.height:
        return f"{share}, and --strict allows no bad row."
    if series_left == 0:
        return f"{share}, so none is left."
    if rejected > max(_MOST_REJECTED_SERIES, _MOST_REJECTED_SHARE * (rejected + series_left)):
        return f"{share}, which is over a tenth."
    return None
