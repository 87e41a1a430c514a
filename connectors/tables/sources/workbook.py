"""A sheet of an Excel workbook."""

import zipfile
import zlib
from dataclasses import replace
from pathlib import Path

import fastexcel
import polars as pl

from ....config.errors import InputError
from ..guesses import Guess
from ..headers import TableSpec
from ..layout.sheet import HEAD_ROWS, header_score, require_few_columns, table_in_sheet
from ..layout.titles_and_totals import Head
from ..raw import EXACT, RawTable, numbered
from .workbook_size import require_small_workbook


def open_workbook(spec: TableSpec, path: Path, pinned_sheet: str | None) -> RawTable:
    try:
        require_small_workbook(path)
        book = fastexcel.read_excel(path.read_bytes())  # by its content, whatever its name
        sheets = {
            name: book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string") for name in book.sheet_names
        }
        name = _chosen_sheet(spec, path, sheets, pinned_sheet)
        cells = _cells(book, sheets[name])
    except (fastexcel.FastExcelError, zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise InputError(
            f"{path}: is not a whole Excel workbook, or has a password. Save it again as .xlsx."
        ) from error
    require_few_columns(str(path), cells.width)
    raw = table_in_sheet(spec, str(path), _head(cells), numbered(cells.lazy(), str(path)))
    return replace(
        raw, guesses=[Guess(f"the sheet is {name}", f'input.sheet = "{name}"', len(sheets) == 1), *raw.guesses]
    )


def _chosen_sheet(spec: TableSpec, path: Path, sheets: dict[str, fastexcel.ExcelSheet], pinned: str | None) -> str:
    """The sheet that holds the table.

    input.sheet is one setting for all workbooks, so a sheet with the table's own name comes first for the others.
    """
    by_name = {name.strip().lower(): name for name in sheets}
    for name in (pinned, spec.name) if spec.name == "demand" else (spec.name, pinned):
        if name and name.lower() in by_name:
            return by_name[name.lower()]
    if pinned and spec.name == "demand":
        raise InputError(f"{path}: has no sheet {pinned}; its sheets are {', '.join(sheets)}. Correct input.sheet.")
    shown = {name: sheet for name, sheet in sheets.items() if sheet.visible == "visible" and sheet.height}
    if not shown:
        raise InputError(f"{path}: is empty. Export it again.")
    scores = {name: max(header_score(spec, row) for row in _head(sheet.to_polars())) for name, sheet in shown.items()}
    if sum(column.required for column in spec.columns) > 1:
        scores = {name: score[:1] for name, score in scores.items()}
    best = [name for name, score in scores.items() if score == max(scores.values())]
    if len(best) > 1:
        raise InputError(f"{path}: {spec.name} could be on the sheet {' or '.join(best)}. Name one as input.sheet.")
    return best[0]


def _head(cells: pl.DataFrame) -> Head:
    return [[(cell or "").strip().removeprefix(EXACT) for cell in row] for row in cells.head(HEAD_ROWS).rows()]


def _cells(book: fastexcel.ExcelReader, sheet: fastexcel.ExcelSheet) -> pl.DataFrame:
    """A sheet's cells as text.

    An error such as #N/A must not pass for an empty cell, nor a stored 1.125 for a written one.
    """
    batch, errors = sheet.to_arrow_with_errors()
    columns = pl.DataFrame(batch).get_columns()
    broken: dict[int, list[int]] = {}
    for error in errors.errors if errors else ():
        broken.setdefault(error.offset_position[1], []).append(error.offset_position[0])
    for place, rows in broken.items():
        columns[place] = columns[place].scatter(sorted(rows), "#ERROR")
    cells = pl.DataFrame({str(place): column for place, column in enumerate(columns)})
    fraction = r"^-?\d+\.\d+$"
    if not any(column.str.contains(fraction).any() for column in cells):
        return cells
    is_stored = book.load_sheet(sheet.name, header_row=None, skip_rows=0, dtypes="boolean").to_polars()
    return cells.select(
        pl.when(stored.is_not_null() & text.str.contains(fraction)).then(EXACT + text).otherwise(text).alias(text.name)
        for text, stored in zip(cells, is_stored, strict=True)
    )
