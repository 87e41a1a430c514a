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
from .matching import some_of, with_known_keys, with_known_spelling

ENOUGH_RECEIPTS = 5
_ORDERS_TO_TAKE_OVER = 3


def delivered(given: dy.DataFrame[Receipts], series: pl.DataFrame, label: str) -> tuple[pl.DataFrame, list[str]]:
    """The good receipts with their `days`, and a note on those that were left out."""
    receipts = with_known_spelling(with_known_keys(given, series), "supplier", series["supplier"])
    receipts = receipts.filter(pl.col("rule").is_null(), pl.col("receipt_date").is_not_null())
    receipts = receipts.with_columns(days=(pl.col("receipt_date") - pl.col("order_date")).dt.total_days())
    possible = pl.col("days").is_between(0, MAX_DAYS)
    left_out = receipts.filter(~possible)
    note = f"{label}: left out {left_out.height:,} receipts dated before their order, or years after, such as row"
    notes = [f"{note} {row}." for row in left_out["row"].head(1)]
    shared = receipts.drop_nulls("supplier").group_by(KEY).agg(count=pl.col("supplier").n_unique())
    if len(items := shared.filter(pl.col("count") > 1)["item"]):
        notes.append(
            f"{label}: several suppliers have delivered {some_of(items)}."
            f" The items table's supplier counts if the receipts"
            " name it, and else all that have not been replaced."
        )
    return receipts.filter(possible), notes


def with_measured_lead_times(series: pl.DataFrame, receipts: pl.DataFrame, as_of: date) -> pl.DataFrame:
    """Adds `measured_days` and `measured_sigma_days`, from the receipts of the series, its item or its supplier."""
    past = receipts.filter(pl.col("receipt_date") < as_of).sort("receipt_date", "supplier")
    present = _without_former_suppliers(past)

    def joined(rows: pl.DataFrame, keys: list[str], name: str, past: pl.DataFrame = past) -> pl.DataFrame:
        days = pl.col("days")
        moments = pl.struct(count=pl.len(), mean=days.mean(), variance=days.var(), supplier=pl.col("supplier").last())
        return rows.join(past.group_by(keys).agg(moments.alias(name)), keys, "left", maintain_order="left")

    # Other suppliers' receipts count only where the items table names none, or one that has never delivered.
    unsigned = past.filter(pl.col("supplier").is_null())
    for name, keys in (("here", KEY), ("anywhere", ["item"])):
        assumed = unsigned.drop("supplier").join(series.select(*keys, "supplier").unique(), keys)
        theirs = pl.concat([past, assumed.select(past.columns)]).drop_nulls("supplier")
        series = joined(joined(series, [*keys, "supplier"], "theirs", theirs), keys, "anyones", present)
        is_known = pl.col("supplier").is_in(past["supplier"].drop_nulls().unique().implode())
        series = series.with_columns(pl.when(is_known).then("theirs").otherwise("anyones").alias(name))
        series = series.drop("theirs", "anyones")
    is_bought = pl.col("supplied_by").is_null()  # a transport takes no part of a supplier's time
    series = series.with_columns(own=pl.coalesce("here", pl.when(is_bought).then("anywhere")))
    own = pl.col("own").struct
    supplier = pl.col("suppliers").struct
    series = joined(series.with_columns(pl.coalesce("supplier", own["supplier"])), ["supplier"], "suppliers")
    series = series.with_columns(suppliers=pl.when(is_bought).then("suppliers"))

    def with_blended_estimates(moment: str, first: int) -> pl.Expr:
        share = ((own["count"] - first) / (ENOUGH_RECEIPTS - first)).clip(0, 1)
        return pl.coalesce(share * own[moment] + (1 - share) * supplier[moment], own[moment], supplier[moment])

    return series.with_columns(
        measured_days=with_blended_estimates("mean", 0),
        measured_sigma_days=with_blended_estimates("variance", 1).sqrt().round(9),
    ).drop("here", "anywhere", "own", "suppliers")


def _without_former_suppliers(past: pl.DataFrame) -> pl.DataFrame:
    """The receipts from present suppliers.

    A supplier is former if the latest one has delivered a few orders, all placed after its last.
    """
    ordered = pl.col("order_date")
    supplier = pl.col("supplier")
    spans = (
        past.drop_nulls("supplier")
        .group_by(*KEY, "supplier")
        .agg(first=ordered.min(), last=ordered.max(), count=pl.len())
    )
    latest = spans.sort("last", "supplier").unique(KEY, keep="last").filter(pl.col("count") >= _ORDERS_TO_TAKE_OVER)
    former = spans.join(latest, KEY, nulls_equal=True).filter(pl.col("last") < pl.col("first_right"))
    return past.join(former.select(*KEY, supplier), [*KEY, "supplier"], "anti", nulls_equal=True, maintain_order="left")


def in_calendar_days(working_days: pl.Series, as_of: date, calendar: Calendar) -> pl.Series:
    """The calendar days from the as-of date to that many working days after it."""
    counts = working_days.fill_null(0).to_numpy()
    mask = [day in calendar.working_days for day in WEEKDAYS]
    years = range(as_of.year - 1, as_of.year + 2 + int(counts.max(initial=0)) // (40 * sum(mask)))
    today = np.full(len(counts), as_of, "datetime64[D]")
    holidays = public_holidays(calendar.country, years)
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
