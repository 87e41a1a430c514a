"""Demand that is well formed and still must not become reorder points."""

from datetime import date

import dataframely as dy
import polars as pl

from ...config.errors import InputError
from ...config.settings import Settings
from ...schemas.demand import LocationDays
from ..dates import PERIOD_DAYS, PERIOD_INTERVAL
from ..history.periods import apparent_period

_MOST_NEGATIVE_SHARE = 0.75
_FEW_SERIES = 3


def require_demand(location_days: dy.DataFrame[LocationDays], as_of: date, label: str, settings: Settings) -> list[str]:
    """Refuses demand that is absent or mostly negative, and returns warnings about what falls short of that."""
    past = location_days.filter(pl.col("date") < as_of)
    sales, returns, sold, returned = past.select(pl.col("sales", "returns", "sold", "returned").sum()).row(0)
    negative = (
        f"{label}: {returns:,} of {sales + returns:,} lines count as returns."
        " For a stock ledger in which issues are negative, set input.demand_sign = -1; otherwise set it to 1."
    )
    if returns > _MOST_NEGATIVE_SHARE * (sales + returns):
        raise InputError(negative)
    if sales == 0:
        raise InputError(f"{label}: has no demand before {as_of}.{_first_possible_date(location_days)}")
    takes_all = (
        settings.input.demand_sign == -1 and settings.history.returns == "net" and not settings.input.demand_filter
    )
    if takes_all and returned > sold / 2:
        raise InputError(
            f"{label}: its receipts would count as returns, and cancel the demand."
            " Keep only the issues with input.demand_filter, or set history.returns = ignore."
        )
    return [negative] if returns > sales else []


def _first_possible_date(location_days: dy.DataFrame[LocationDays]) -> str:
    first = location_days.filter(pl.col("sales") > 0).select(pl.col("date").min().dt.offset_by("1d")).item()
    return f" The first date that has some is {first}." if first else " Check the file, or choose a later date."


def require_daily(location_days: dy.DataFrame[LocationDays], as_of: date, label: str, settings: Settings) -> list[str]:
    """Refuses demand that looks weekly or monthly and is not declared so.

    A few series may really sell on one day of the week or month, so they only get a warning.
    """
    past = location_days.filter(pl.col("date") < as_of, pl.col("sales") > 0)
    period = apparent_period(past["date"])
    if PERIOD_DAYS[period] <= PERIOD_DAYS[settings.history.period]:
        return []
    problem = f"{label}: has one date a {period}. If its rows are {period}ly totals, set history.period = {period}"
    if "period" in settings.history.model_fields_set or past["sales"].sum() < _FEW_SERIES * past["date"].n_unique():
        return [f"{problem}."]
    raise InputError(f"{problem}; if they are single days, set it to day.")


def require_fresh(
    silences: pl.DataFrame, as_of: date, label: str, settings: Settings, *, refuse_stale: bool
) -> list[str]:
    """Refuses demand that ends too long ago, or returns a warning of it."""
    if not silences["is_overdue"].all():
        return []
    last = pl.col("last").max()
    interval = PERIOD_INTERVAL[settings.history.period]
    ended, fitting = silences.select(last, fitting=last.dt.truncate(interval).dt.offset_by(interval)).row(0)
    problem = f"{label}: demand ends on {ended}, {(as_of - ended).days:,} days before {as_of}."
    if refuse_stale:
        raise InputError(
            f"{problem} The extract has probably failed, and zeros would lower every point."
            f" Refresh it, or plan from where it ends with --as-of {fitting}."
        )
    return [f"{problem} Series with the status stale are not published; --as-of {fitting} fits the data."]
