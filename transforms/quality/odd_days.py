"""Days on which the whole catalogue looks as if an extract was missed, or loaded twice."""

from datetime import date

import dataframely as dy
import polars as pl

from ...schemas.demand import LocationDays
from ..catalogue.lead_times import public_holidays

_WEEKS_AROUND = 9
_LONGEST_HOLIDAY_DAYS = 16  # with the closed days around it
_EMPTY_SHARE = 0.1
_DOUBLED_TIMES = 1.8
_SURE_SIGMAS = 4


def odd_days(location_days: dy.DataFrame[LocationDays], country: str | None) -> pl.DataFrame:
    """The days with far more or fewer lines than usual.

    date, lines, usual and `looks`, against the same weekday in the weeks around. Holidays are left out.
    """
    days = location_days.group_by("date").agg(lines=pl.col("sales").sum()).sort("date").upsample("date", every="1d")
    lines = pl.col("lines")
    usual = pl.col("usual")
    typical = lines.rolling_median(_WEEKS_AROUND, center=True, min_samples=3).over(pl.col("date").dt.weekday())
    looks = (
        pl.when(lines <= _EMPTY_SHARE * usual)
        .then(pl.lit("empty"))
        .when(lines >= _DOUBLED_TIMES * usual)
        .then(pl.lit("doubled"))
    )
    days = (
        days.with_columns(lines.fill_null(0))
        .with_columns(usual=typical)
        .with_columns(looks=looks)
        .with_columns(closure=(lines <= _EMPTY_SHARE * usual).rle_id())
    )
    is_empty = (pl.col("looks") == "empty") & (usual > 0)
    day = pl.col("date")
    known = _holidays(days["date"].dt.year().unique().sort().to_list(), country)
    is_holiday = (day.is_in(known) & (is_empty | (usual == 0))).any().over("closure")
    is_holiday &= pl.len().over("closure") <= _LONGEST_HOLIDAY_DAYS
    # A holiday comes back on its date or on its weekday, and a missed extract does not.
    empty = days.filter(is_empty)["date"].implode()
    comes_back = (day.dt.offset_by(f"{sign}{span}").is_in(empty) for sign in ("", "-") for span in ("1y", "52w", "53w"))
    return days.filter(
        pl.col("looks").is_not_null(),
        usual > 0,
        (lines - usual).abs() >= _SURE_SIGMAS * usual.sqrt(),
        ~(is_empty & (is_holiday | pl.any_horizontal(comes_back))),
    ).drop("closure")


def _holidays(years: list[int], country: str | None) -> list[date]:
    """The public holidays.

    Without a country, those that most share: New Year, Easter, 1 May and Christmas, as at the ECB.
    """
    from holidays.financial.european_central_bank import ECB

    return public_holidays(country, range(years[0], years[-1] + 1)) if country else list(ECB(years=years))


def missing_months(location_days: dy.DataFrame[LocationDays], label: str) -> list[str]:
    """Warnings about months without a line, between months that have many: everywhere, or else at one location."""
    lines = (
        location_days.drop_nulls("date")
        .group_by("location", month=pl.col("date").dt.truncate("1mo"))
        .agg(pl.col("sales").sum())
    )
    everywhere = _gaps(lines.group_by("month").agg(pl.col("sales").sum(), location=pl.lit("")), least_lines=4)["month"]
    locally = _gaps(lines, least_lines=30).filter(~pl.col("month").is_in(everywhere.implode()))
    named = [f"{month:%Y-%m} ({month:%B})" for month in everywhere]
    named += [f"{month:%Y-%m} at {location}" for location, month in locally.rows()]
    problem = f"{label}: has no demand in {', '.join(named[:12])}, which counts as nothing sold."
    return [f"{problem} Add the missing file, or list those days in --ignore-days."] if named else []


def _gaps(lines: pl.DataFrame, least_lines: int) -> pl.DataFrame:
    month = pl.col("month")
    spans = lines.group_by("location").agg(first=month.min(), last=month.max(), usual=pl.col("sales").median())
    months = spans.filter(pl.col("usual") >= least_lines).select(
        "location", month=pl.date_ranges("first", "last", "1mo")
    )
    return months.explode("month").join(lines, ["location", "month"], "anti").sort("month", "location")
