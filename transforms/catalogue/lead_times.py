"""Lead times as they were delivered, and working days as calendar days."""

from datetime import date

import dataframely as dy
import numpy as np
import polars as pl

from ...config.errors import InputError
from ...config.limits import MAX_DAYS
from ...config.settings import Calendar
from ...config.tables import KEY
from ...config.values import WEEKDAYS
from ...schemas.inputs import Receipts
from .matching import respelt, respelt_keys

ENOUGH_RECEIPTS = 5


def delivered(given: dy.DataFrame[Receipts], series: pl.DataFrame, label: str) -> tuple[pl.DataFrame, list[str]]:
    """The good receipts with their `days`, and a note on those that were left out."""
    receipts = respelt(respelt_keys(given, series), "supplier", series["supplier"])
    receipts = receipts.filter(pl.col("rule").is_null(), pl.col("receipt_date").is_not_null())
    receipts = receipts.with_columns(days=(pl.col("receipt_date") - pl.col("order_date")).dt.total_days())
    possible = pl.col("days").is_between(0, MAX_DAYS)
    left_out = receipts.filter(~possible)
    note = f"{label}: left out {left_out.height:,} receipts dated before their order, or years after, such as row"
    return receipts.filter(possible), [f"{note} {row}." for row in left_out["row"].head(1)]


def with_measured_lead_times(series: pl.DataFrame, receipts: pl.DataFrame, as_of: date) -> pl.DataFrame:
    """`measured_days` and `measured_sigma_days`: the series' own, or its item's, filled up from its supplier's."""
    past = receipts.filter(pl.col("receipt_date") < as_of).sort("receipt_date", "supplier")

    def joined(rows: pl.DataFrame, keys: list[str], name: str) -> pl.DataFrame:
        days = pl.col("days")
        moments = pl.struct(count=pl.len(), mean=days.mean(), variance=days.var(), supplier=pl.col("supplier").last())
        return rows.join(past.group_by(keys).agg(moments.alias(name)), keys, "left", maintain_order="left")

    series = joined(joined(series, KEY, "here"), ["item"], "anywhere").with_columns(own=pl.coalesce("here", "anywhere"))
    own, supplier = pl.col("own").struct, pl.col("suppliers").struct
    series = joined(series.with_columns(pl.coalesce("supplier", own["supplier"])), ["supplier"], "suppliers")

    def blended(moment: str, first: int) -> pl.Expr:
        share = ((own["count"] - first) / (ENOUGH_RECEIPTS - first)).clip(0, 1)
        return pl.coalesce(share * own[moment] + (1 - share) * supplier[moment], own[moment], supplier[moment])

    return series.with_columns(
        measured_days=blended("mean", 0), measured_sigma_days=blended("variance", 1).sqrt().round(9)
    ).drop("here", "anywhere", "own", "suppliers")


def in_calendar_days(working_days: pl.Series, as_of: date, calendar: Calendar) -> pl.Series:
    """From the as-of date to that many working days after it."""
    counts = working_days.fill_null(0).to_numpy()
    mask = [day in calendar.working_days for day in WEEKDAYS]
    years = range(as_of.year - 1, as_of.year + 2 + int(counts.max(initial=0)) // (40 * sum(mask)))
    today, holidays = np.full(len(counts), as_of, "datetime64[D]"), public_holidays(calendar.country, years)
    arrival = pl.Series(np.busday_offset(today, counts, "backward", weekmask=mask, holidays=holidays))
    return (arrival - as_of).dt.total_days().clip(0, MAX_DAYS).set(working_days.is_null(), None)


def public_holidays(country: str | None, years: range) -> list[date]:
    if country is None:
        return []
    import holidays

    code, _, region = country.upper().partition("-")
    try:
        named = holidays.country_holidays(code, subdiv=region or None, years=years)
    except NotImplementedError:
        raise InputError(f'calendar.country is "{country}"; expected a code such as "SE", "US" or "DE-BY".') from None
    return list(named)
