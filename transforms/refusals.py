"""Inputs that are well formed and still must not become reorder points."""

from datetime import date

import polars as pl

from ..config.errors import ReorderError
from ..config.schemas import KEY
from ..config.settings import Settings
from .days import PERIOD_DAYS, PERIOD_INTERVAL
from .matching import few
from .periods import apparent_period

_MOST_REJECTED_SHARE, _MOST_REJECTED_SERIES = 0.1, 100
_MOST_NEGATIVE_SHARE = 0.75
_FEW_SERIES = 3


def require_demand(location_days: pl.DataFrame, as_of: date, label: str, settings: Settings) -> list[str]:
    """Returns warnings about what falls short of a refusal."""
    past = location_days.filter(pl.col("date") < as_of)
    sales, returns, sold, returned = past.select(pl.col("sales", "returns", "sold", "returned").sum()).row(0)
    negative = (
        f"{label}: {returns:,} of {sales + returns:,} lines count as returns."
        " For a stock ledger in which issues are negative, set input.demand_sign = -1; otherwise leave it at 1."
    )
    if returns > _MOST_NEGATIVE_SHARE * (sales + returns):
        raise ReorderError(negative)
    if sales == 0:
        raise ReorderError(f"{label}: has no demand before {as_of}.{_first_possible_date(location_days)}")
    takes_all = (
        settings.input.demand_sign == -1 and settings.history.returns == "net" and not settings.input.demand_filter
    )
    if takes_all and returned > sold / 2:
        raise ReorderError(
            f"{label}: its receipts would count as returns, and cancel the demand."
            " Keep only the issues with input.demand_filter, or set history.returns = ignore."
        )
    return [negative] * (returns > sales)


def _first_possible_date(location_days: pl.DataFrame) -> str:
    first = location_days.filter(pl.col("sales") > 0).select(pl.col("date").min().dt.offset_by("1d")).item()
    return f" The first date that has some is {first}." if first else " Check the file, or choose a later date."


def require_daily(location_days: pl.DataFrame, as_of: date, label: str, settings: Settings) -> list[str]:
    """A few series may really sell on one day of the week or month, so they only get a warning."""
    past = location_days.filter(pl.col("date") < as_of, pl.col("sales") > 0)
    period = apparent_period(past["date"])
    if PERIOD_DAYS[period] <= PERIOD_DAYS[settings.history.period]:
        return []
    problem = f"{label}: has one date a {period}. If its rows are {period}ly totals, set history.period = {period}"
    if "period" in settings.history.model_fields_set or past["sales"].sum() < _FEW_SERIES * past["date"].n_unique():
        return [f"{problem}."]
    raise ReorderError(f"{problem}; if they are single days, set it to day.")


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


def stale_extract(silences: pl.DataFrame, as_of: date, label: str, settings: Settings) -> tuple[str, date] | None:
    """If all demand ends too long ago: a sentence that says so, and the as-of date that would fit it."""
    if not silences["is_overdue"].all():
        return None
    last, interval = pl.col("last").max(), PERIOD_INTERVAL[settings.history.period]
    ended, fitting = silences.select(last, fitting=last.dt.truncate(interval).dt.offset_by(interval)).row(0)
    return f"{label}: demand ends on {ended}, {(as_of - ended).days:,} days before {as_of}.", fitting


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
