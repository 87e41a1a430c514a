"""Keep a workbook's memory to the cells in use.

The reader lays out every cell from A1 to the last one, so one stray cell far out costs gigabytes. The empty rows and
columns of such a sheet are therefore taken out of its XML first.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from pathlib import Path, PurePosixPath
from xml.etree import ElementTree

from ....config.errors import InputError
from ....config.limits import MAX_WORKBOOK_BYTES, MAX_WORKBOOK_CELLS
from ..layout.sheet import HEAD_ROWS, require_few_columns

_ADDRESS = rb"""(<(?:\w+:)?c\s(?:[^>]*?\s)?r=["'])([A-Z]{1,3})(\d{1,9})"""
_FILLED_CELL = re.compile(rb"""c (?:[^>]*?\s)?r=["']([A-Z]{1,3})(\d{1,9})["'][^>/]*>(?!</)""")
_EMPTY_CELLS_ALLOWED = 1_000_000
_CHUNK_BYTES = 2**22


@dataclass(frozen=True)
class _Grid:
    """The rows and columns in use, each in order. The rows that may hold the header always are."""

    rows: list[int]
    columns: list[bytes]

    @property
    def is_sparse(self) -> bool:
        laid_out = self.rows[-1] * _column_number(self.columns[-1]) if self.columns else 0
        return laid_out > min(_EMPTY_CELLS_ALLOWED + 1.5 * len(self.rows) * len(self.columns), MAX_WORKBOOK_CELLS)


def compacted(path: Path) -> tuple[bytes, dict[str, list[int]]]:
    """The workbook, and for each sheet that was made smaller, the numbers that its rows had."""
    if not zipfile.is_zipfile(path):
        return path.read_bytes(), {}
    with zipfile.ZipFile(path) as archive:
        if sum(part.file_size for part in archive.infolist()) > MAX_WORKBOOK_BYTES:
            raise InputError(f"{path}: unpacks to over {MAX_WORKBOOK_BYTES // 2**20:,} MB. Export it as CSV instead.")
        sheets = _sheet_parts(archive)
        sparse = {part: grid for part in sheets if (grid := _used_grid(path, archive, part)).is_sparse}
        if not sparse:
            return path.read_bytes(), {}
        with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as copy:
            for part in archive.namelist():
                chunks = _chunks(archive, part)
                with copy.open(part, "w") as target:
                    target.writelines(_renumber_cells(chunks, sparse[part]) if part in sparse else chunks)
    return content.getvalue(), {sheets[part]: grid.rows for part, grid in sparse.items()}


def _sheet_parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """Each worksheet's file in the archive, with the name on its tab."""
    parts = {PurePosixPath(part.lower()).name: part for part in archive.namelist()}
    if not {"workbook.xml", "workbook.xml.rels"} <= parts.keys():
        return {}
    book, links = (ElementTree.fromstring(archive.read(parts[name])) for name in ("workbook.xml", "workbook.xml.rels"))
    targets = {link.get("Id"): parts.get(PurePosixPath(link.get("Target", "").lower()).name) for link in links}
    return {
        part: sheet.get("name", "")
        for sheet in book.iterfind(".//{*}sheet")
        for key, link in sheet.items()
        if key.endswith("}id") and (part := targets.get(link))
    }


def _chunks(archive: zipfile.ZipFile, part: str) -> Iterator[bytes]:
    """They end after a closing tag, so that no cell's opening is cut."""
    rest = b""
    with archive.open(part) as file:
        while chunk := file.read(_CHUNK_BYTES):
            chunk = rest + chunk
            end = chunk.rfind(b"c>") + 2 if b"c>" in chunk else chunk.rfind(b">") + 1 or len(chunk)
            rest = chunk[end:]
            yield chunk[:end]
    yield rest


def _used_grid(path: Path, archive: zipfile.ZipFile, part: str) -> _Grid:
    rows, columns = set(range(1, HEAD_ROWS + 1)), set[bytes]()
    for chunk in _chunks(archive, part):
        filled = _FILLED_CELL.findall(chunk)
        rows.update(map(int, {row for _, row in filled}))
        columns.update(letters for letters, _ in filled)
        require_few_columns(str(path), len(columns))
        if len(rows) * len(columns) > MAX_WORKBOOK_CELLS:
            raise InputError(
                f"{path}: a sheet uses {len(rows):,} rows and {len(columns):,} columns or more, which is over"
                f" {MAX_WORKBOOK_CELLS:,} cells. Delete stray cells, or export it as CSV."
            )
    return _Grid(sorted(rows), sorted(columns, key=_column_number))


def _renumber_cells(chunks: Iterator[bytes], grid: _Grid) -> Iterator[bytes]:
    """A cell outside the grid is empty, and is passed over wherever it is put."""
    rows = {row: b"%d" % place for place, row in enumerate(grid.rows, 1)}
    columns = {letters: _column_letters(place) for place, letters in enumerate(grid.columns, 1)}
    for chunk in chunks:
        yield re.sub(_ADDRESS, lambda cell: cell[1] + columns.get(cell[2], b"A") + rows.get(int(cell[3]), b"1"), chunk)


def _column_number(letters: bytes) -> int:
    return reduce(lambda number, letter: 26 * number + letter - 64, letters, 0)


def _column_letters(number: int) -> bytes:
    """
    >>> _column_letters(26), _column_letters(27), _column_letters(16384)
    (b'Z', b'AA', b'XFD')
    """
    return _column_letters((number - 1) // 26) + bytes([65 + (number - 1) % 26]) if number else b""
