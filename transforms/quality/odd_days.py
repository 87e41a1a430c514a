"""Days on which the whole catalogue looks as if an extract was missed, or loaded twice."""

import dataframely as dy
import polars as pl

from ...schemas.demand import LocationDays

_WEEKS_AROUND = 9
_EMPTY_SHARE, _DOUBLED_TIMES, _SURE_SIGMAS = 0.1, 1.8, 4


def odd_days(location_days: dy.DataFrame[LocationDays]) -> pl.DataFrame:
    """date, lines, usual and `looks`, against the same weekday in the weeks around."""
    days = location_days.group_by("date").agg(lines=pl.col("sales").sum()).sort("date").upsample("date", every="1d")
    lines, usual = pl.col("lines"), pl.col("usual")
    typical = lines.rolling_median(_WEEKS_AROUND, center=True, min_samples=3).over(pl.col("date").dt.weekday())
    looks = (
        pl.when(lines <= _EMPTY_SHARE * usual)
        .then(pl.lit("empty"))
        .when(lines >= _DOUBLED_TIMES * usual)
        .then(pl.lit("doubled"))
    )
    return (
        days.with_columns(lines.fill_null(0))
        .with_columns(usual=typical)
        .with_columns(looks=looks)
        .filter(pl.col("looks").is_not_null(), usual > 0, (lines - usual).abs() >= _SURE_SIGMAS * usual.sqrt())
    )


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
