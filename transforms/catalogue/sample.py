"""The series that stand for the whole catalogue in the first pass. Their keys alone decide, never their order."""

import polars as pl

SAMPLE_SERIES = 4000
_SERIES_PER_GROUP = 40


def with_sample_flags(series: pl.DataFrame) -> pl.DataFrame:
    """`drawn` marks the lowest key hashes, a fair sample. `sampled` adds enough of each group to see its season."""
    per_group = min(_SERIES_PER_GROUP, SAMPLE_SERIES // max(series["group"].n_unique(), 1))
    rank = pl.col("key_hash").rank("ordinal")
    drawn = rank <= SAMPLE_SERIES
    return series.with_columns(drawn=drawn, sampled=drawn | (rank.over("group") <= per_group))
