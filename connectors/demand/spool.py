"""One pass over the demand, for its spellings, each location's days, and its lines as records."""

from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from datetime import date
from functools import reduce
from pathlib import Path
from typing import cast
from uuid import uuid4

import dataframely as dy
import numpy as np
import polars as pl
from numpy.typing import NDArray

from ...config.limits import EARLIEST_DATE, LATEST_DATE, MAX_QUANTITY
from ...schemas.demand import DemandCodes, LocationDays
from ..line_files import append, as_records
from .numbering import Numbering

_BATCH_LINES = 400_000


@dataclass(frozen=True)
class Spool:
    codes: dy.DataFrame[DemandCodes]
    location_days: dy.DataFrame[LocationDays]
    files: list[Path]


def spooled(lines: pl.LazyFrame, stop: date, scratch: Path) -> Spool | None:
    """Of item, location, date, quantity and perhaps unit, before `stop`. None if some line is empty or out of range."""
    texts = [name for name in ("item", "location", "unit") if name in lines.collect_schema()]
    spelling = reduce(pl.Expr.xor, (pl.col(name).hash(seed) for seed, name in enumerate(texts)))
    lines = lines.with_columns(pl.col("location").fill_null("")).select(*texts, "date", "quantity", hash=spelling)
    (folder := scratch / str(uuid4())).mkdir()
    spellings, locations = Numbering(texts), Numbering(["location"])
    first_days = location_of = np.zeros(0, np.int32)
    parts: list[Future[tuple[Path, pl.DataFrame]]] = []
    with ThreadPoolExecutor(1) as beside:
        for batch in lines.collect_batches(chunk_size=_BATCH_LINES):
            if not _is_in_range(batch):
                return None
            if (batch := batch.filter(batch["date"] < stop)).is_empty():
                continue
            numbers, days = spellings.numbers(batch, batch["hash"].to_numpy()), batch["date"].to_physical().to_numpy()
            if (new := spellings.keys.slice(len(first_days))).height:
                first_days = np.pad(first_days, (0, new.height), constant_values=np.iinfo(np.int32).max)
                location_of = np.append(location_of, locations.numbers(new, new["location"].hash().to_numpy()))
            np.minimum.at(first_days, numbers, days)
            wait(parts[-2:-1])  # so that batches do not pile up
            parts.append(
                beside.submit(
                    _put_away, numbers, days, batch["quantity"].to_numpy(), location_of, folder / str(len(parts))
                )
            )
    codes = spellings.keys.with_row_index("spelling").with_columns(first_date=pl.Series(first_days).cast(pl.Date))
    if codes.is_empty() or (codes["item"].fill_null("").str.strip_chars() == "").any():
        return Spool(DemandCodes.create_empty(), LocationDays.create_empty(), []) if codes.is_empty() else None
    totals = pl.concat(part.result()[1] for part in parts).group_by("location", "date").sum()
    return Spool(
        DemandCodes.cast((codes if "unit" in texts else codes.with_columns(unit=None)).rechunk()),
        LocationDays.cast(totals.with_columns(locations.keys["location"].gather(totals["location"]))),
        [part.result()[0] for part in parts],
    )


def _is_in_range(batch: pl.DataFrame) -> bool:
    days, quantities = batch["date"].to_physical(), batch["quantity"].to_numpy()  # in which empty is NaN
    first, last = ((day - date(1970, 1, 1)).days for day in (EARLIEST_DATE, LATEST_DATE))
    is_dated = not days.has_nulls() and (
        days.is_empty() or (first <= cast(int, days.min()) and cast(int, days.max()) <= last)
    )
    return is_dated and bool(quantities.min(initial=0) >= -MAX_QUANTITY and quantities.max(initial=0) <= MAX_QUANTITY)


def _put_away(
    numbers: NDArray[np.int32],
    days: NDArray[np.int32],
    quantities: NDArray[np.float64],
    location_of: NDArray[np.int32],
    stem: Path,
) -> tuple[Path, pl.DataFrame]:
    """Returns the file, and the sums by location number and date."""
    first, locations = int(days.min()), int(location_of.max()) + 1
    cells = (days - first).astype(np.intp) * locations + location_of.take(numbers)
    if (count := int(cells.max()) + 1) < 4 * len(cells):
        keys = np.arange(count)
    else:
        keys, cells = np.unique(cells, return_inverse=True)
    sums: dict[str, NDArray[np.number]] = {}
    for lines, units, is_counted in (("sales", "sold", quantities > 0), ("returns", "returned", quantities < 0)):
        chosen = slice(None) if is_counted.all() else np.flatnonzero(is_counted)
        sums[lines] = np.bincount(cells[chosen], minlength=len(keys))
        sums[units] = np.abs(np.bincount(cells[chosen], quantities[chosen], len(keys))).astype(float)
    totals = pl.DataFrame(
        {"location": keys % locations, "date": pl.Series(first + keys // locations).cast(pl.Date), **sums}
    )
    return append(as_records(numbers, days, quantities), stem), totals.filter(pl.col("sales") + pl.col("returns") > 0)
