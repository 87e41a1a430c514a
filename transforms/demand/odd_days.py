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
