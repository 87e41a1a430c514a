"""The series that stand for the whole catalogue in the first pass. Their keys alone decide, never their order."""

import polars as pl

SAMPLE_SERIES = 4000
_SERIES_PER_GROUP = 40


def with_sample_flags(series: pl.DataFrame, takes_a_place: pl.Expr) -> pl.DataFrame:
    """`drawn` marks the lowest key hashes, a fair sample. `sampled` adds enough of each group to see its season.

    Only series that take a place use the sample up, so those that come and go can be flagged for all dates at once.
    """
    per_group = min(_SERIES_PER_GROUP, SAMPLE_SERIES // max(series["group"].n_unique(), 1))
    place = pl.col("place")
    ahead = place.cum_sum() - place
    flags = (
        series.with_columns(place=takes_a_place.cast(pl.Int64))
        .select("series_id", "group", "key_hash", "place")
        .sort("key_hash")
        .select("series_id", drawn=ahead < SAMPLE_SERIES, for_group=ahead.over("group") < per_group)
        .sort("series_id")
    )
    return series.with_columns(drawn=flags["drawn"], sampled=flags["drawn"] | flags["for_group"])
