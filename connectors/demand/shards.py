"""Deal the demand's lines out to the shards of their series."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Self

import dataframely as dy
import numpy as np
import polars as pl
from numpy.typing import NDArray

from ...schemas.demand import DayDigests
from ..line_files import Records, append, as_records, read_records
from .spool import Spool

_LINES_A_SHARD = 8000


@dataclass(frozen=True)
class Routes:
    series_of: NDArray[np.int32]  # by spelling; −1 where it is not just one planned series
    kits: pl.DataFrame  # spelling, series_id and per_kit of those that count for several, or several times
    keeps_returns: bool

    @classmethod
    def of(cls, codes: pl.DataFrame, spelling_count: int, *, keeps_returns: bool) -> Self:
        is_plain = pl.col("spelling").is_unique() & (pl.col("per_kit") == 1)
        plain, series_of = codes.filter(is_plain), np.full(spelling_count, -1, np.int32)
        series_of[plain["spelling"].to_numpy()] = plain["series_id"].to_numpy()
        return cls(series_of, codes.filter(~is_plain).select("spelling", "series_id", "per_kit"), keeps_returns)

    def by_series(self, records: Records) -> list[Records]:
        """Without the lines of what is not planned."""
        if not self.keeps_returns:
            records = records[records["quantity"] > 0]
        parts: list[Records] = []
        series_ids = self.series_of.take(records["number"])
        if series_ids.min(initial=0) < 0:
            others = pl.DataFrame(records[series_ids < 0]).join(self.kits, left_on="number", right_on="spelling")
            columns = others.select(
                "series_id", pl.col("day").cast(pl.Int32), pl.col("quantity").cast(pl.Float64) * pl.col("per_kit")
            )
            parts.append(as_records(*(column.to_numpy() for column in columns)))
            records, series_ids = records[series_ids >= 0], series_ids[series_ids >= 0]
        records["number"] = series_ids
        return [part for part in (records, *parts) if len(part)]


def deal(
    spool: Spool, routes: Routes, series: pl.DataFrame, shard_size: int | None, folder: Path, threads: int
) -> dy.DataFrame[DayDigests]:
    """Into files SHARD-N, and those of the `sampled` series also into sample-N. Without a size, only those."""
    is_sampled, key_hashes = series["sampled"].to_numpy(), series["key_hash"].to_numpy()
    folder.mkdir()

    def deal_some(thread: int) -> list[pl.DataFrame]:
        digests: list[pl.DataFrame] = []
        for spooled in _joined(
            spool.files[thread::threads], _LINES_A_SHARD * series.height // (shard_size or series.height or 1)
        ):
            for records in routes.by_series(spooled):
                series_ids = records["number"].copy()
                append(records.compress(is_sampled.take(series_ids)), folder / f"sample-{thread}")
                if shard_size:
                    _into_shards(records, series_ids // shard_size, folder, thread)
                    digests.append(_digests(records, key_hashes.take(series_ids)))
        return digests

    with ThreadPoolExecutor(threads) as pool:
        parts = [part for parts in pool.map(deal_some, range(threads)) for part in parts]
    return DayDigests.cast(pl.concat([DayDigests.create_empty(), *parts]).group_by("date").sum())


def _joined(files: list[Path], least_lines: int) -> Iterator[Records]:
    """So that each shard gets enough at a time to be worth a write. The files are removed."""
    for _, alike in groupby(sorted(files, key=lambda file: file.suffix), lambda file: file.suffix):
        parts: list[Records] = []
        for file in alike:
            parts.append(read_records(file))
            file.unlink()
            if sum(map(len, parts)) >= least_lines:
                yield parts[0] if len(parts) == 1 else np.concatenate(parts)
                parts = []
        if parts:
            yield np.concatenate(parts)


def _into_shards(records: Records, shards: NDArray[np.int32], folder: Path, thread: int) -> None:
    narrow = shards.astype(np.min_scalar_type(shards.max()))  # which numpy sorts in one pass
    order = np.argsort(narrow, kind="stable")
    starts = np.searchsorted(narrow.take(order), np.arange(int(narrow.max()) + 1).astype(narrow.dtype))
    for shard, part in enumerate(np.split(records.take(order), starts[1:])):
        if len(part):
            append(part, folder / f"{shard}-{thread}")


def _digests(records: Records, key_hashes: NDArray[np.uint64]) -> pl.DataFrame:
    """Sums of 24 bits of each line's hash, which floats hold exactly."""
    hashes = (pl.Series(records["quantity"].astype(np.float64)).hash().to_numpy() ^ key_hashes) >> np.uint64(40)
    first = int(records["day"].min())
    sums = np.bincount(records["day"] - first, hashes.view(np.int64))
    days = np.flatnonzero(sums)
    return pl.DataFrame({"date": pl.Series(first + days).cast(pl.Date), "digest": sums[days].astype(np.int64)})
