"""Refuse a workbook that would fill the memory. Its reader lays out every cell from A1 to the last one in use."""

import re
import zipfile
from functools import reduce
from pathlib import Path
from typing import IO

from ....config.errors import InputError
from ....config.limits import MAX_STRAY_CELLS, MAX_WORKBOOK_BYTES, MAX_WORKBOOK_CELLS

_FILLED_CELL = re.compile(rb"""c (?:[^>]*?\s)?r=["']([A-Z]{1,3})(\d{1,9})["'][^>/]*>(?!</)""")
_CHUNK_BYTES = 2**22


def require_small_workbook(path: Path) -> None:
    if not zipfile.is_zipfile(path):  # an .xls has at most 17 million cells
        return
    with zipfile.ZipFile(path) as archive:
        if sum(part.file_size for part in archive.infolist()) > MAX_WORKBOOK_BYTES:
            raise InputError(f"{path}: unpacks to over {MAX_WORKBOOK_BYTES // 2**20:,} MB. Export it as CSV instead.")
        for part in (part for part in archive.namelist() if "worksheets/" in part.lower()):
            with archive.open(part) as sheet:
                _require_small_sheet(path, sheet)


def _require_small_sheet(path: Path, sheet: IO[bytes]) -> None:
    rows = {1}
    columns = {b"A"}
    end = b""  # of the chunk before, where a cell may begin
    while chunk := sheet.read(_CHUNK_BYTES):
        filled = _FILLED_CELL.findall(end + chunk)
        rows.update(int(row) for _, row in filled)
        columns.update(letters for letters, _ in filled)
        end = chunk[-200:]
    last_column = max(columns, key=_column_number)
    most_cells = min(len(rows) * len(columns) + MAX_STRAY_CELLS, MAX_WORKBOOK_CELLS)
    if max(rows) * _column_number(last_column) > most_cells:
        raise InputError(
            f"{path}: a sheet reaches to column {last_column.decode()} and row {max(rows):,}, which is over"
            f" {most_cells:,} cells. Delete stray cells, or export it as CSV."
        )


def _column_number(letters: bytes) -> int:
    """A column's place, from 1.

    >>> _column_number(b"Z"), _column_number(b"AA"), _column_number(b"XFD")
    (26, 27, 16384)
    """
    return reduce(lambda number, letter: 26 * number + letter - 64, letters, 0)
