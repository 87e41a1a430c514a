"""Demand lines as plain records on the scratch disk, which cost nothing to encode or decode."""

from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

Records = NDArray[np.void]  # number (of a spelling or a series), day (since 1970), quantity
_LAYOUTS = {
    f".{day}{quantity}": np.dtype([("number", "<i4"), ("day", f"<{day}"), ("quantity", f"<{quantity}")])
    for day, quantity in (("u2", "i2"), ("i4", "f4"), ("i4", "f8"))
}
_WIDEST = _LAYOUTS[".i4f8"]


def as_records(numbers: NDArray[np.int32], days: NDArray[np.int32], quantities: NDArray[np.float64]) -> Records:
    """In the narrowest layout that changes no value."""
    with np.errstate(invalid="ignore"):
        for layout in _LAYOUTS.values():
            narrow = quantities.astype(layout["quantity"])
            if days.max(initial=0) <= np.iinfo(layout["day"]).max and np.array_equal(narrow, quantities):
                records = np.empty(len(numbers), layout)
                records["number"], records["day"], records["quantity"] = numbers, days, narrow
                return records
    raise ValueError("a quantity is not a number")


def append(records: Records, stem: Path) -> Path:
    suffix = next(suffix for suffix, layout in _LAYOUTS.items() if layout == records.dtype)
    with (path := stem.with_suffix(suffix)).open("ab") as file:
        file.write(records.data)
    return path


def read_records(path: Path) -> Records:
    return np.fromfile(path, _LAYOUTS[path.suffix])


def read_lines(paths: list[Path]) -> pl.DataFrame:
    """series_id, date and quantity."""
    parts = [np.empty(0, _WIDEST), *map(read_records, paths)]
    numbers, days, quantities = (
        np.concatenate([part[name] for part in parts]) for name in ("number", "day", "quantity")
    )
    return pl.DataFrame({"series_id": numbers, "date": pl.Series(days).cast(pl.Date), "quantity": quantities})
