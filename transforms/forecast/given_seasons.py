"""The user's own seasonal indices: checked, scaled, and handed to the series that they are for."""

import dataframely as dy
import polars as pl

from ...schemas.inputs import SeasonalIndices
from ...schemas.series import GivenProfiles
from ..catalogue.matching import with_known_keys, with_known_spelling
from ..catalogue.refusals import rejecting
from ..dates import YEAR_WEEKS
from .indices import PROFILE

MONTH_DAYS = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
_OWNER = ["item", "location", "group"]


def given_profiles(
    given: dy.DataFrame[SeasonalIndices], series: pl.DataFrame
) -> tuple[dy.DataFrame[GivenProfiles], pl.DataFrame]:
    """A `season_profile` for each item, location and group, scaled to average 1; and a bad row for each broken one."""
    indices = with_known_spelling(with_known_keys(given, series), "group", series["group"])
    indices = (
        indices.with_columns(group=pl.when(pl.col("item").is_null()).then("group"))
        .filter(pl.col("week").ne_missing(53))
        .unique([*_OWNER, "month", "week", "index"], maintain_order=True)
    )
    indices = _with_broken_rejected(indices)
    bad = indices.drop_nulls("rule").unique(_OWNER, keep="first", maintain_order=True)
    days = pl.col("month").replace_strict(dict(enumerate(MONTH_DAYS, 1)), default=7)
    index = pl.col("index")
    profiles = (
        indices.join(bad, _OWNER, "anti", nulls_equal=True)
        .sort("month", "week")
        .group_by(_OWNER, maintain_order=True)
        .agg(season_profile=index * days.sum() / (index * days).sum())
    )
    return GivenProfiles.cast(profiles), bad


def _with_broken_rejected(indices: pl.DataFrame) -> pl.DataFrame:
    monthly = pl.col("month").is_not_null()
    period = pl.coalesce("month", "week")
    name = pl.when(monthly).then(pl.lit("month")).otherwise(pl.lit("week"))
    periods = pl.when(monthly).then(12).otherwise(YEAR_WEEKS)
    lacking = pl.int_range(1, periods.first() + 1).filter(
        ~pl.int_range(1, periods.first() + 1).is_in(period.cast(pl.Int64).implode())
    )
    faults: list[tuple[pl.Expr, pl.Expr]] = [
        (monthly == pl.col("week").is_not_null(), pl.lit("needs a month or a week, and not both")),
        (period % 1 != 0, pl.format("has {} {}; expected a whole number", name, period)),
        (monthly.n_unique().over(_OWNER) > 1, pl.lit("mixes months and weeks; keep one kind")),
        (pl.len().over(*_OWNER, period) > 1, pl.format("has two indices for {} {}; keep one", name, period.cast(int))),
        (
            pl.len().over(_OWNER) < periods,
            pl.format("has no index for {} {}; add it", name, lacking.first().over(_OWNER)),
        ),
        (pl.col("index").sum().over(_OWNER) == 0, pl.lit("is 0 all year; give it an index above 0")),
    ]
    owner = pl.concat_str([pl.format(f"{key} {{}}", key) for key in _OWNER], separator=", ", ignore_nulls=True)
    for is_broken, problem in faults:
        message = pl.format(
            "{}, row {}: the profile of {} {}.", "file", "row", owner.replace("", "the catalogue"), problem
        )
        indices = rejecting(indices, is_broken & pl.col("rule").is_null().all().over(_OWNER), "broken_profile", message)
    return indices


def with_given_profiles(series: pl.DataFrame, profiles: dy.DataFrame[GivenProfiles]) -> pl.DataFrame:
    """Gives each series the user's seasonal profile that applies to it.

    The most specific profile wins: series, item, group, catalogue.
    """
    series = series.with_columns(season_profile=pl.lit(None, PROFILE))
    item, location, group = (pl.col(name).is_not_null() for name in ("item", "location", "group"))
    levels: list[tuple[pl.Expr, list[str]]] = [
        (item & location, ["item", "location"]),
        (item & ~location, ["item"]),
        (~item & group & location, ["group", "location"]),
        (~item & group & ~location, ["group"]),
        (~item & ~group & location, ["location"]),
        (~item & ~group & ~location, []),
    ]
    for at_this_level, keys in levels:
        found = profiles.filter(at_this_level).select(*keys, found="season_profile")
        if found.height:
            joined = (
                series.join(found, keys, "left", maintain_order="left") if keys else series.join(found, how="cross")
            )
            series = joined.with_columns(pl.coalesce("season_profile", "found")).drop("found")
    return series
