"""The series that stand for the whole catalogue in the first pass. Their keys alone decide, never their order."""

import polars as pl

SAMPLE_SERIES = 4000
_SERIES_PER_GROUP = 40


def with_sample_flags(series: pl.DataFrame) -> pl.DataFrame:
    """Marks the series of the sample.

    `drawn` marks the lowest key hashes, a fair sample. `sampled` adds enough of each group to see its season.
    """
    per_group = min(_SERIES_PER_GROUP, SAMPLE_SERIES // max(series["group"].n_unique(), 1))
    drawn = pl.col("rank") <= SAMPLE_SERIES
    sampled = drawn | (pl.col("rank").rank("min").over("group") <= per_group)
    sampled_series = series.with_columns(rank=sample_ranks(series)).with_columns(drawn=drawn, sampled=sampled)
    return sampled_series.with_columns(
        pl.col("sampled").any().over("rank") if series["supplied_by"].count() else "sampled"
    ).drop("rank")


def sample_ranks(series: pl.DataFrame) -> pl.Expr:
    """Each series' place in the order of the sample.

    The series of an item's network share one, so a sample has all of them or none.
    """
    hashes = pl.col("key_hash")
    if series["supplied_by"].count():
        has_network = pl.col("supplied_by").is_not_null().any().over("item")
        hashes = pl.when(has_network).then(hashes.first().over("item")).otherwise(hashes)
    return hashes.rank("min")
