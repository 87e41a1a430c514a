"""Demand lines as plain records on the scratch disk, which cost nothing to encode or decode."""

from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

Records = NDArray[np.void]  # number (of a spelling or a series), day (since 1970), quantity
_LAYOUTS = {f".f{size}": np.dtype([("number", "<i4"), ("day", "<i4"), ("quantity", f"<f{size}")]) for size in (4, 8)}


def as_records(numbers: NDArray[np.int32], days: NDArray[np.int32], quantities: NDArray[np.float64]) -> Records:
    """Quantities take half the room where that changes none of them."""
    narrow = quantities.astype(np.float32)
    is_exact = np.array_equal(narrow, quantities)
    records = np.empty(len(numbers), _LAYOUTS[".f4" if is_exact else ".f8"])
    records["number"], records["day"], records["quantity"] = numbers, days, narrow if is_exact else quantities
    return records


def append(records: Records, stem: Path) -> Path:
    with (path := stem.with_suffix(f".f{records.itemsize - 8}")).open("ab") as file:
        file.write(records.data)
    return path


def read_records(path: Path) -> Records:
    return np.fromfile(path, _LAYOUTS[path.suffix])


def read_lines(paths: list[Path]) -> pl.DataFrame:
    """series_id, date and quantity."""
    parts = [np.empty(0, _LAYOUTS[".f8"]), *map(read_records, paths)]
    numbers, days, quantities = (
        np.concatenate([part[name] for part in parts]) for name in ("number", "day", "quantity")
    )
    return pl.DataFrame({"series_id": numbers, "date": pl.Series(days).cast(pl.Date), "quantity": quantities})
