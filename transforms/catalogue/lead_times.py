"""Lead times as they were delivered, and working days as calendar days."""

from datetime import date, timedelta

import dataframely as dy
import numpy as np
import polars as pl

from ...config.errors import InputError
from ...config.limits import EARLIEST_DATE, LATEST_DATE, MAX_DAYS
from ...config.settings import Calendar
from ...config.tables import KEY
from ...schemas.series import DaysOff
from ..dates import YEAR_DAYS
from .receipts import ENOUGH_RECEIPTS

_ORDERS_TO_TAKE_OVER = 3


def with_measured_lead_times(series: pl.DataFrame, past: pl.DataFrame) -> pl.DataFrame:
    """Adds `measured_days` and `measured_sigma_days`, from the receipts of the series, its item or its supplier."""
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


def from_present_suppliers(series: pl.DataFrame, past: pl.DataFrame) -> pl.DataFrame:
    """Each series' own receipts, under its key and in order. Those that name another supplier are left out.

    A series that is bought also has those without a location. If it has no supplier, all count that the latest has not
    replaced.
    """
    sites = series.select("item", site="location", named="supplier", is_bought=pl.col("supplied_by").is_null())
    supplier = pl.col("supplier")
    is_named = pl.col("named").is_not_null()
    theirs = past.join(sites.filter(is_named), "item").filter((supplier == pl.col("named")).fill_null(True))
    anyones = _without_former_suppliers(past).join(sites.remove(is_named), "item")
    rows = pl.concat([theirs, anyones]).filter((pl.col("location") == pl.col("site")).fill_null(pl.col("is_bought")))
    return rows.select("item", "supplier", "order_date", "days", location="site").sort("order_date", "days")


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
    mask = calendar.weekmask
    years = range(as_of.year - 1, as_of.year + 2 + int(counts.max(initial=0)) // (40 * sum(mask)))
    today = np.full(len(counts), as_of, "datetime64[D]")
    holidays = public_holidays(calendar.country, years)
    arrival = pl.Series(np.busday_offset(today, counts, "backward", weekmask=mask, holidays=holidays))
    return (arrival - as_of).dt.total_days().clip(0, MAX_DAYS).set(working_days.is_null(), None)


def days_off(closures: pl.DataFrame, calendar: Calendar) -> dy.DataFrame[DaysOff]:
    if calendar.lead_time_unit != "working_days" or closures.is_empty():
        return DaysOff.create_empty()
    edges = pl.concat([closures["from"], closures["to"]]).clip(EARLIEST_DATE, LATEST_DATE).sort()
    margin = timedelta(2 * YEAR_DAYS)
    days = pl.date_range(edges[0] - margin, edges[-1] + margin, eager=True).alias("date")
    holidays = public_holidays(calendar.country, range(days[0].year, days[-1].year + 1))
    return DaysOff.cast(days.filter(~np.is_busday(days.to_numpy(), calendar.weekmask, holidays)).to_frame())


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
