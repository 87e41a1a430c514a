"""Tell a past that went missing or was doubled from the late postings and cancellations of ordinary business."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Self, cast

import dataframely as dy
import numpy as np
import polars as pl

from ...config.settings import Period
from ...config.tables import KEY
from ...schemas.demand import RECORDED_WEEKS, History, LocationDays, SalesRecord
from ..dates import PERIOD_DAYS, latest_monday
from ..grids import Grid, Mask, ratio, weekly_totals
from ..history.matrix import DemandMatrix, placed_lines

_GROSS_CHANGE = 0.4  # of the larger of the two amounts
_FEWEST_LINES = 5  # at a location, over the days that changed
_FEWEST_DAYS = 3  # of one series: fewer are an order that was cancelled or corrected
_FEWEST_SERIES, _SERIES_SHARE = 10, 0.1  # that change in the same week
_SLIGHT_CHANGE, _FEWEST_WEEKS = 0.1, 8  # of one series
_RECORD_TIMES, _FEWEST_KNOWN_DAYS = 4, 28  # a new day against the best of the known ones
_USUAL_TIMES, _SPIKE_SHARE, _FEWEST_SPIKES = 5, 2 / 3, 3  # of the series that sold on such a day
_SURGE_TIMES, _FEWEST_SURGES = 10, 5  # a new day of one series against its usual one
_USUAL_DAYS = 91
_POSTING_DAYS = 7  # for so long, late postings may add to a day
PURGED_DAYS = 62  # an extract may drop its oldest days a month at a time


def first_recorded_day(as_of: date) -> date:
    return latest_monday(as_of) - timedelta(weeks=RECORDED_WEEKS - 1)


def _sales(lines: dy.DataFrame[History], first_day: date) -> dy.DataFrame[History]:
    """Returns are left out, since they do change the past."""
    return cast("dy.DataFrame[History]", lines.filter(pl.col("quantity") > 0, pl.col("date") >= first_day))


def _daily_sales(lines: dy.DataFrame[History], ids: pl.Series, first_day: date, as_of: date) -> Grid:
    """Whole weeks."""
    sales = History.cast(_sales(lines, first_day).filter(pl.col("date") < as_of))
    stop = latest_monday(as_of) + timedelta(7)
    return DemandMatrix.of(sales, ids.cast(pl.Int64).to_numpy(), first_day, stop).quantity


def sales_record(lines: dy.DataFrame[History], series: pl.DataFrame, as_of: date) -> dy.DataFrame[SalesRecord]:
    ids, first_day = series["series_id"].cast(pl.Int64).to_numpy(), first_recorded_day(as_of)
    units = np.zeros(series.height * RECORDED_WEEKS)
    has_sold = np.zeros(8 * len(units), bool)  # a byte for each week
    for days, columns, quantities in placed_lines(_sales(lines, first_day), ids, first_day, as_of):
        cells = columns * (7 * RECORDED_WEEKS) + days
        has_sold[cells + (weeks := cells // 7)] = True
        np.add.at(units, weeks, quantities)
    return SalesRecord.cast(
        series.select(*KEY, lineage=_lineage()).with_columns(
            week_units=pl.Series(units.astype(np.float32).reshape(-1, RECORDED_WEEKS)),
            week_days=pl.Series(np.packbits(has_sold).reshape(-1, RECORDED_WEEKS)),
        )
    )


def recent_sales(
    lines: dy.DataFrame[History], series: pl.DataFrame, since: Collection[date], as_of: date, period: Period
) -> pl.DataFrame:
    """A column of sales for each date, and `unposted`: by how much stock may be ahead of the demand extract."""
    day, quantity, usual_from = pl.col("date"), pl.col("quantity"), as_of - timedelta(_USUAL_DAYS)
    sums = (
        lines.filter(day.is_between(min(usual_from, *since), as_of, "left"), quantity > 0)
        .group_by("series_id")
        .agg(
            *((quantity * (day >= first)).sum().alias(str(first)) for first in since),
            unposted=(quantity * (day >= usual_from)).sum() / _USUAL_DAYS * (PERIOD_DAYS[period] + 1),
        )
    )
    return series.select("series_id", *KEY).join(sums, "series_id", "left").drop("series_id").fill_null(0)


def _lineage() -> pl.Expr:
    return pl.concat_str(pl.col("replaces", "replaces_location", "in_kits").fill_null(""), separator="|")


def shifted_by_weeks(record: pl.DataFrame, weeks: int) -> dy.DataFrame[SalesRecord]:
    """As it is laid out so many weeks later."""
    later = {
        name: pl.Series(
            np.pad(record[name].to_numpy().reshape(-1, RECORDED_WEEKS), ((0, 0), (0, weeks)))[:, weeks:].copy()
        )
        for name in ("week_units", "week_days")
    }
    return SalesRecord.cast(record.with_columns(**later))


@dataclass(frozen=True)
class _Usual:
    """Of each series, in all that was recorded."""

    sale_days: Grid
    units: Grid
    best_week_units: Grid


@dataclass(frozen=True)
class Comparison:
    """Of tonight's demand with what was read on `then`."""

    as_of: date
    then: date
    since: date  # earlier days are not compared
    changed_days: pl.DataFrame  # location, date, and `is_less`: where a location's total changed grossly
    record_days: pl.DataFrame  # location and date: new days that sold far more than any known one

    @classmethod
    def of(cls, days: dy.DataFrame[LocationDays], earlier: dy.DataFrame[LocationDays], as_of: date, then: date) -> Self:
        before, now = (_by_location(frame.filter(pl.col("date") < as_of)) for frame in (earlier, days))
        start, earlier_start = (frame.select(pl.col("date").min()).item() or as_of for frame in (now, before))
        is_purged = start - earlier_start <= as_of - then + timedelta(PURGED_DAYS)
        since = max(
            first_recorded_day(as_of), start + timedelta(1) if is_purged and start > earlier_start else date.min
        )

        both = (
            before.filter(pl.col("date") >= since).join(now, ["location", "date"], "left", suffix="_now").fill_null(0)
        )
        sold, sold_now, lines, lines_now = map(pl.col, ("sold", "sold_now", "sales", "sales_now"))
        times = sold_now / sold
        is_less = (times < 1 - _GROSS_CHANGE) & ((lines_now < lines * (1 - _GROSS_CHANGE)) | (lines >= _FEWEST_LINES))
        is_settled = pl.col("date") < then - timedelta(_POSTING_DAYS)
        is_more = (times > 1 / (1 - _GROSS_CHANGE)) & (is_settled | ((times - times.round()).abs() < 1e-6))
        # One large order can move a day's units, but not its lines too, nor the units of many days.
        moves_lines = (lines_now - lines).abs() >= _GROSS_CHANGE * lines
        changed = both.filter(is_less | is_more).with_columns(is_less=is_less)
        changed = changed.filter(moves_lines | (pl.len().over("location") >= _FEWEST_DAYS))
        changed = changed.filter(lines.sum().over("location") >= _FEWEST_LINES)
        best = before.group_by("location").agg(best=sold.max(), known=pl.len())
        records = now.join(before, ["location", "date"], "anti").join(best, "location")
        records = records.filter(
            sold > _RECORD_TIMES * pl.col("best"),
            pl.col("known") >= _FEWEST_KNOWN_DAYS,
            pl.col("date") >= first_recorded_day(as_of),
        )
        changed = changed.select("location", "date", "is_less").sort("location", "date")
        return cls(as_of, then, since, changed, records.select("location", "date"))

    def restated(
        self, lines: dy.DataFrame[History], series_ids: pl.Series, tonight: pl.DataFrame, earlier: pl.DataFrame
    ) -> pl.DataFrame:
        """The series whose `SalesRecord` has changed, each with its first and last such day, and `how`."""
        known = tonight.with_columns(series_ids, column=pl.int_range(pl.len())).join(
            earlier, [*KEY, "lineage"], suffix="_then", maintain_order="left"
        )
        units_now, bits_now, all_units, bits = (
            known[name].to_numpy().reshape(-1, RECORDED_WEEKS).T
            for name in ("week_units", "week_days", "week_units_then", "week_days_then")
        )
        usual = _Usual(
            np.bitwise_count(bits).sum(axis=0, dtype=float),
            all_units.sum(axis=0, dtype=float),
            all_units.max(axis=0, initial=0),
        )
        # Only from the first week in which anything differs are days looked at.
        first_day = first_recorded_day(self.as_of)
        compared = np.arange(RECORDED_WEEKS) >= -(-(self.since - first_day).days // 7)
        differs = (bits_now & ~bits).any(axis=1) | (
            compared & ((units_now != all_units) | (bits_now != bits)).any(axis=1)
        )
        doubted = min(self.then - timedelta(_POSTING_DAYS), *self.changed_days["date"], self.as_of)
        skipped = int((differs | (np.arange(RECORDED_WEEKS) >= (doubted - first_day).days // 7)).argmax())
        first_day, units = first_day + timedelta(weeks=skipped), all_units[skipped:].astype(float)
        sales = _daily_sales(lines, series_ids, first_day, self.as_of)[:, known["column"].to_numpy()]
        had_sold = np.unpackbits(bits[skipped:, None], axis=1, count=7).reshape(sales.shape).astype(bool)

        is_spike = self._spike_days(sales, first_day, usual, known["location"])
        is_spike |= self._surge_days(sales, first_day, usual, had_sold)
        had_sold &= np.repeat(compared[skipped:], 7)[:, None]
        # Other new days are not looked at: a gap that has been filled is good news.
        sales = np.where(had_sold, sales, 0)
        is_gone, sale_days = had_sold & (sales == 0), weekly_totals(had_sold)
        times = np.where(sale_days > 0, ratio(weekly_totals(sales), units, 1), 1)

        is_gross = (times < 1 - _GROSS_CHANGE) | (times > 1 / (1 - _GROSS_CHANGE))
        is_multiple = is_gross & (times > 1) & (np.abs(times - np.rint(times)) < 1e-4)
        is_common = is_gross.sum(axis=1) >= np.maximum(_FEWEST_SERIES, _SERIES_SHARE * (sale_days > 0).sum(axis=1))
        at_changed_location = had_sold & _grid(self.changed_days, known["location"], first_day, len(sales))
        is_restated = (
            (is_gone.sum(axis=0) >= _FEWEST_DAYS)
            | ((sale_days * is_multiple).sum(axis=0) >= _FEWEST_DAYS)
            | (is_gross.sum(axis=0) >= _FEWEST_DAYS)
            | ((np.abs(times - 1) > _SLIGHT_CHANGE).sum(axis=0) >= _FEWEST_WEEKS)
            | (is_gross & is_common[:, None]).any(axis=0)
            | ((weekly_totals(at_changed_location) > 0) & (np.abs(times - 1) > 1e-4)).any(axis=0)
        )
        in_changed_week = had_sold & np.repeat(np.abs(times - 1) > 1e-4, 7, axis=0)
        exact = is_gone | at_changed_location
        days = np.where(is_restated, np.where(exact.any(axis=0), exact, in_changed_week), is_spike)
        how = np.where(((times - 1) * units).sum(axis=0) < 0, "missing or far less", "doubled or far more")
        return known.select(
            "series_id",
            *KEY,
            first=pl.lit(first_day) + pl.duration(days=pl.lit(pl.Series(days.argmax(axis=0)))),
            last=pl.lit(first_day) + pl.duration(days=pl.lit(pl.Series(len(days) - 1 - days[::-1].argmax(axis=0)))),
            how=pl.Series(np.where(is_restated, how, "many times the usual, as if in another unit"), dtype=pl.String),
        ).filter(pl.Series(is_restated | is_spike.any(axis=0)))

    def _spike_days(self, sales: Grid, first_day: date, usual: _Usual, locations: pl.Series) -> Mask:
        """The sales of each record day that most of a location's series share in. One large order is demand."""
        is_spike = np.zeros(sales.shape, bool)
        if self.record_days.is_empty():
            return is_spike
        days, columns = np.nonzero(_grid(self.record_days, locations, first_day, len(sales)) & (sales > 0))
        is_large = sales[days, columns] > _USUAL_TIMES * ratio(usual.units, usual.sale_days, np.inf)[columns]
        cells = pl.DataFrame({"day": days, "location": locations.gather(columns), "is_large": is_large})
        is_shared = (pl.col("is_large").mean() >= _SPIKE_SHARE) & (pl.col("is_large").sum() >= _FEWEST_SPIKES)
        is_spike[days, columns] = cells.select(is_shared.over("day", "location")).to_series().to_numpy()
        return is_spike

    def _surge_days(self, sales: Grid, first_day: date, usual: _Usual, had_sold: Mask) -> Mask:
        """New days on which many of the regular sellers each sold far more than in their best week."""
        is_surge = np.zeros(sales.shape, bool)
        first = max((self.then - first_day).days - _POSTING_DAYS, 0)
        is_new = (sales[first:] > 0) & ~had_sold[first:] & (usual.sale_days >= _FEWEST_KNOWN_DAYS)
        limit = np.maximum(_SURGE_TIMES * ratio(usual.units, usual.sale_days), usual.best_week_units)
        is_large = is_new & (sales[first:] > limit)
        is_shared = is_large.sum(axis=1) >= np.maximum(_FEWEST_SURGES, _SERIES_SHARE * is_new.sum(axis=1))
        is_surge[first:] = is_large & is_shared[:, None]
        return is_surge

    def days_to_remember(
        self, days: dy.DataFrame[LocationDays], earlier: dy.DataFrame[LocationDays], restated: pl.DataFrame
    ) -> dy.DataFrame[LocationDays]:
        """A day that has changed is remembered as it was, and a record day stays new, until a person confirms it."""
        key = ["location", "date"]
        doubted = pl.concat([self.changed_days.select(key), self.record_days.join(restated, "location", "semi")])
        return LocationDays.cast(pl.concat([days.join(doubted, key, "anti"), earlier.join(doubted, key, "semi")]))


def _grid(days: pl.DataFrame, locations: pl.Series, first_day: date, rows: int) -> Mask:
    grid = np.zeros((rows, len(locations)), bool)
    cells = days.filter(pl.col("date") >= first_day).join(locations.to_frame().with_row_index("column"), "location")
    grid[(cells["date"] - first_day).dt.total_days().to_numpy(), cells["column"].to_numpy()] = True
    return grid


def flood_of_returns(days: dy.DataFrame[LocationDays], earlier: dy.DataFrame[LocationDays], as_of: date) -> float:
    """The units of the new returns, if they exceed the new sales by several of the best days; else 0."""
    now, before = (
        frame.filter(pl.col("date") < as_of).group_by("date").agg(pl.col("sold", "returned").sum())
        for frame in (days, earlier)
    )
    both = now.join(before, "date", "left", suffix="_then").fill_null(0)
    sold, returned = both.select((pl.col(name) - pl.col(f"{name}_then")).sum() for name in ("sold", "returned")).row(0)
    best = now.select(pl.col("sold").max()).item() or 0
    return returned if before.height >= _FEWEST_KNOWN_DAYS and returned > max(sold, 0) + _RECORD_TIMES * best else 0


def _by_location(days: pl.DataFrame) -> pl.DataFrame:
    return days.filter(pl.col("sales") > 0).group_by("location", "date").agg(pl.col("sales", "sold").sum())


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
