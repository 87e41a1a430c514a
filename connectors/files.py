"""Write files so that they appear whole or not at all, and so that a spreadsheet shows text as text."""

import errno
import json
import os
import re
from collections.abc import Callable, Generator, Iterable
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import Any

import dataframely as dy
import polars as pl
import polars.selectors as cs

from ..config.errors import ReorderError, StoreError

PARTIAL_SUFFIX = ".partial"
READ_ERRORS = (OSError, pl.exceptions.PolarsError, pl.exceptions.PanicException)  # what reading a broken file raises
_FORMULA_START = r"^([=+\-@\t\r'])"


class InUseError(StoreError):
    """A file is open in another program.

    On Windows, a file that is open in Excel can be neither replaced nor removed.
    """


@contextmanager
def _unless_in_use(path: Path) -> Generator[None]:
    try:
        yield
    except PermissionError as error:
        if not path.exists():
            raise
        raise InUseError(
            f"{path}: cannot be replaced. Close it in Excel, or check its permissions, and run again."
        ) from error


@contextmanager
def writing_to_disk() -> Generator[None]:
    """Turns a full disk into a `StoreError`.

    Each library reports a full disk with an error of its own, but all quote the system's words for it.
    """
    try:
        yield
    except (Exception, pl.exceptions.PanicException) as error:
        for code in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            if os.strerror(code) in str(error) and not isinstance(error, ReorderError):
                raise StoreError(
                    f"The disk is full ({os.strerror(code)}). What was stored before is whole."
                    " Free some space in the output folder's disk and run again."
                ) from error
        raise


@contextmanager
def whole_file(path: Path) -> Generator[Path]:
    """Yields a path to write to, which replaces `path` once it is safely on disk."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{os.getpid()}{PARTIAL_SUFFIX}")
    try:
        yield partial
        _flush(partial, os.O_RDWR)
        with _unless_in_use(path):
            partial.replace(path)
        if os.name == "posix":
            _flush(path.parent, os.O_RDONLY)
    finally:
        partial.unlink(missing_ok=True)


def as_file_name(text: str) -> str:
    """A user's text as a part of a file's name, whose length is limited in bytes.

    >>> as_file_name("A/B & Söhne"), len(as_file_name("𠀀" * 60))
    ('A B & Söhne', 30)
    """
    return re.sub(r"[^\w&-]+", " ", text).strip()[:60].encode()[:120].decode(errors="ignore")


def scan_parquet(source: Path | list[Path], **options: Any) -> pl.LazyFrame:
    """Scans just those files, even if a folder's name has a * or an = in it."""
    return pl.scan_parquet(source, glob=False, hive_partitioning=False, **options)


def _flush(path: Path, mode: int) -> None:
    descriptor = os.open(path, mode)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def write_json(value: object, path: Path) -> None:
    with whole_file(path) as partial:
        partial.write_text(json.dumps(value, indent=1, allow_nan=False), "utf-8")


def write_sheet(table: pl.DataFrame, path: Path) -> None:
    """Writes a CSV for people. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    write_sheet_in_parts(lambda: [table], path)


def write_or_remove_sheet(table: pl.DataFrame, path: Path) -> None:
    """Writes a list, or removes its file if it has no rows."""
    if table.height:
        write_sheet(table, path)
        return
    with _unless_in_use(path):
        path.unlink(missing_ok=True)


def write_sheet_in_parts(parts: Callable[[], Iterable[pl.DataFrame]], path: Path) -> None:
    """Writes a CSV that is too large to hold. The parts are asked for twice."""
    texts = (column for part in parts() for column in part.select(cs.string()))
    needs_mark = any(text.str.contains(r"[^\x00-\x7f]").any() for text in texts)  # or Excel assumes a legacy code page
    with whole_file(path) as partial, partial.open("wb") as file:
        for number, part in enumerate(parts()):
            safe = part.with_columns(cs.string().str.replace(_FORMULA_START, "'$1"))
            safe.write_csv(file, include_header=number == 0, include_bom=number == 0 and needs_mark)


def read_back(path: Path, schema: type[dy.Schema]) -> pl.DataFrame | None:
    """A sheet that we wrote, if it is there and whole."""
    try:
        text = pl.read_csv(path, infer_schema=False, glob=False)
        text = text.with_columns(
            pl.lit(None, pl.String).alias(name)
            for name in schema.column_names()
            if name not in text and schema.columns()[name].nullable
        )
        return text.select(_typed(pl.col(name), column.dtype) for name, column in schema.columns().items())
    except READ_ERRORS:
        return None


def _typed(text: pl.Expr, dtype: pl.DataType) -> pl.Expr:
    if dtype == pl.Boolean:
        return text == "true"
    if dtype == pl.Date:
        return text.str.to_date("%F")
    return text.str.strip_prefix("'") if dtype == pl.String else text.cast(dtype)


def write_workbook(sheets: dict[str, pl.DataFrame], path: Path) -> None:
    """Writes an Excel workbook. Text is stored as text, whatever it looks like."""
    xlsxwriter: Any = import_module("xlsxwriter")
    options = {"strings_to_formulas": False, "strings_to_urls": False, "constant_memory": True}
    with (
        whole_file(path) as partial,
        xlsxwriter.Workbook(partial, options | {"default_date_format": "yyyy-mm-dd"}) as book,
    ):
        bold = book.add_format({"bold": True})
        for name, table in sheets.items():
            sheet = book.add_worksheet(name)
            # Without this, {=A1} would still become a formula.
            sheet.add_write_handler(str, xlsxwriter.worksheet.Worksheet.write_string)
            sheet.freeze_panes(1, 0)
            sheet.set_column(0, table.width - 1, 17)
            sheet.autofilter(0, 0, table.height, table.width - 1)
            sheet.write_row(0, 0, table.columns, bold)
            for number, row in enumerate(table.iter_rows(), 1):
                sheet.write_row(number, 0, row)


def file_stamp(path: Path) -> tuple[int, int] | None:
    """Changes when the file does."""
    with suppress(OSError, ValueError):
        return (status := path.stat()).st_mtime_ns, status.st_size
    return None
