"""What is recorded of the demand for the next night to compare with. The comparison itself is in `sql/`."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date, timedelta

import dataframely as dy
import numpy as np
import polars as pl

from ...config.settings import Period
from ...config.tables import KEY
from ...schemas.demand import RECORDED_WEEKS, History, LocationDays, SalesRecord
from ..dates import PERIOD_DAYS, latest_monday
from ..history.matrix import placed_lines

_FLOOD_DAYS = 4  # of the best sales
_FEWEST_KNOWN_DAYS = 28
_USUAL_DAYS = 91
PURGED_DAYS = 62  # an extract may drop its oldest days a month at a time


def first_recorded_day(as_of: date) -> date:
    return latest_monday(as_of) - timedelta(weeks=RECORDED_WEEKS - 1)


def sales_record(lines: dy.DataFrame[History], series: pl.DataFrame, as_of: date) -> dy.DataFrame[SalesRecord]:
    """Each series' sales by week. Returns are left out, since they do change the past."""
    first_day = first_recorded_day(as_of)
    sales = lines.filter(pl.col("quantity") > 0, pl.col("date") >= first_day)
    days, columns, quantities = placed_lines(sales, series["series_id"].to_numpy(), first_day, as_of)
    cells = columns * (7 * RECORDED_WEEKS) + days
    weeks = cells // 7
    units = np.bincount(weeks, quantities, series.height * RECORDED_WEEKS)
    has_sold = np.zeros(8 * len(units), bool)
    has_sold[cells + weeks] = True  # eight bits to a week
    lineage = pl.concat_str(pl.col("replaces", "replaces_location", "in_kits").fill_null(""), separator="|")
    return SalesRecord.cast(
        series.select(*KEY, lineage=lineage).with_columns(
            week_units=pl.Series(units.astype(np.float32).reshape(-1, RECORDED_WEEKS)),
            week_days=pl.Series(np.packbits(has_sold).reshape(-1, RECORDED_WEEKS)),
        )
    )


def shifted_by_weeks(record: pl.DataFrame, weeks: int) -> dy.DataFrame[SalesRecord]:
    """A record as it is laid out so many weeks later."""
    later = {
        name: pl.Series(
            np.pad(record[name].to_numpy().reshape(-1, RECORDED_WEEKS), ((0, 0), (0, weeks)))[:, weeks:].copy()
        )
        for name in ("week_units", "week_days")
    }
    return SalesRecord.cast(record.with_columns(**later))


def recent_sales(
    lines: dy.DataFrame[History], series: pl.DataFrame, since: Collection[date], as_of: date, period: Period
) -> pl.DataFrame:
    """A column of sales for each date, and `unposted`: by how much stock may be ahead of the demand extract."""
    day = pl.col("date")
    quantity = pl.col("quantity")
    usual_from = as_of - timedelta(_USUAL_DAYS)
    sums = (
        lines.filter(day.is_between(min(usual_from, *since), as_of, "left"), quantity > 0)
        .group_by("series_id")
        .agg(
            *((quantity * (day >= first)).sum().alias(str(first)) for first in since),
            unposted=(quantity * (day >= usual_from)).sum() / _USUAL_DAYS * (PERIOD_DAYS[period] + 1),
        )
    )
    return series.select("series_id", *KEY).join(sums, "series_id", "left").drop("series_id").fill_null(0)


def sales_by_location(days: dy.DataFrame[LocationDays], as_of: date) -> pl.DataFrame:
    """The `lines` and `units` of each location and day with a sale."""
    sold = days.filter(pl.col("sales") > 0, pl.col("date") < as_of)
    return sold.group_by("location", "date").agg(lines=pl.sum("sales"), units=pl.sum("sold"))


def first_compared_day(tonight: pl.DataFrame, earlier: pl.DataFrame, as_of: date, last_read: date) -> date:
    """The first day that is compared. Those that an extract has purged since it was last read are not missed."""
    start, earlier_start = (days.select(pl.col("date").min()).item() or as_of for days in (tonight, earlier))
    is_purged = timedelta(0) < start - earlier_start <= as_of - last_read + timedelta(PURGED_DAYS)
    return max(first_recorded_day(as_of), start + timedelta(1) if is_purged else date.min)


@dataclass(frozen=True)
class DoubtedDays:
    """Where the locations' totals differ from those that were read on `last_read`."""

    last_read: date
    since: date  # earlier days are not compared
    changed_days: pl.DataFrame  # location and date, where the total has changed grossly
    record_days: pl.DataFrame  # new days that sold far more than any known one

    def days_to_remember(
        self, days: dy.DataFrame[LocationDays], earlier: dy.DataFrame[LocationDays], restated: pl.DataFrame
    ) -> dy.DataFrame[LocationDays]:
        """The locations' days to compare the next night with.

        A day that has changed is remembered as it was, and a record day stays new, until a person confirms it.
        """
        key = ["location", "date"]
        doubted = pl.concat([self.changed_days, self.record_days.join(restated, "location", "semi")])
        return LocationDays.cast(pl.concat([days.join(doubted, key, "anti"), earlier.join(doubted, key, "semi")]))


def flood_of_returns(days: dy.DataFrame[LocationDays], earlier: dy.DataFrame[LocationDays], as_of: date) -> float:
    """The units of the new returns, if they exceed the new sales by several of the best days; else 0."""
    now, before = (
        frame.filter(pl.col("date") < as_of).group_by("date").agg(pl.col("sold", "returned").sum())
        for frame in (days, earlier)
    )
    both = now.join(before, "date", "left", suffix="_then").fill_null(0)
    sold, returned = both.select((pl.col(name) - pl.col(f"{name}_then")).sum() for name in ("sold", "returned")).row(0)
    best = now.select(pl.col("sold").max()).item() or 0
    return returned if before.height >= _FEWEST_KNOWN_DAYS and returned > max(sold, 0) + _FLOOD_DAYS * best else 0


def as_rejects(restated: pl.DataFrame, label: str, then: date) -> pl.DataFrame:
    message = pl.format(
        "{}: demand at {} from {} to {} is {}, against what was read for {}",
        pl.lit(label),
        "location",
        "first",
        "last",
        "how",
        pl.lit(then),
    )
    return restated.select(*KEY, file=pl.lit(label), row=None, rule=pl.lit("restated"), message=message)
