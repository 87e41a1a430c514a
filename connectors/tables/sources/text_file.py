"""CSV and its kin. The cells are streamed into a parquet file, as text, so that later passes are cheap."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from uuid import uuid4

import polars as pl

from ....config.errors import InputError
from ....config.limits import MAX_LINE_BYTES
from ...files import scan_parquet
from ..guesses import Guess
from ..headers import TableSpec
from ..layout.sheet import HEAD_ROWS, header_score, require_few_columns, table_in_sheet
from ..layout.titles_and_totals import Head, is_total_label
from ..raw import RawTable, numbered
from .encoding import copy_as_utf8

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_END_BYTES = 2**16


def open_text(spec: TableSpec, path: Path, pinned_encoding: str | None, scratch: Path) -> RawTable:
    stem = scratch / str(uuid4())
    text = stem.with_suffix(".txt")
    encoding = copy_as_utf8(path, pinned_encoding, text)
    with text.open(encoding="utf-8", newline="") as file:
        start = file.read(MAX_LINE_BYTES)
    if not start.strip():
        raise InputError(f"{path}: is empty. Export it again.")
    if "\0" in start.partition("\n")[0]:  # in a later line, its row is named
        raise InputError(f"{path}: has NUL bytes, and is not a table that can be read. Give CSV, .xlsx or parquet.")
    if re.match(r'\s*(<[?!a-zA-Z]|[{\[]\s*["{\[]|%PDF)', start):
        raise InputError(f"{path}: is a web page, XML, JSON or PDF, not a table. Save it as CSV or .xlsx.")

    heads = {separator: _head(start, separator) for separator in _SEPARATORS}
    separator = max(heads, key=lambda key: max((header_score(spec, row), len(row)) for row in heads[key]))
    head = heads[separator]
    width = max(map(len, heads[separator]))
    require_few_columns(str(path), width)
    _refuse_truncated(spec, str(path), _read_tail(text), separator)
    if _has_irregular_quotes(text, separator):
        text = _requoted(text, separator, str(path), stem.with_suffix(".csv"))
    cells = pl.scan_csv(
        text,
        has_header=False,
        separator=separator,
        schema={str(place): pl.String for place in range(width + 1)},
        truncate_ragged_lines=True,
        missing_columns="insert",
        extra_columns="ignore",
        glob=False,
    )
    numbered(cells, str(path)).sink_parquet(stem.with_suffix(".parquet"), compression="lz4", statistics=False)
    stem.with_suffix(".txt").unlink()
    raw = table_in_sheet(spec, str(path), head, scan_parquet(stem.with_suffix(".parquet")))
    guesses = [
        Guess(f"the encoding is {encoding}", f'input.encoding = "{encoding}"', encoding.startswith("utf")),
        Guess(f"cells are separated by {_SEPARATORS[separator]}", is_plain=True),
    ]
    return replace(raw, guesses=guesses + raw.guesses, separator=separator)


def _read_tail(text: Path) -> str:
    """The last lines. The first is left out where the tail begins inside it, perhaps inside a letter."""
    with text.open("rb") as file:
        skipped = file.seek(max(0, text.stat().st_size - _END_BYTES))
        end = file.read()
    return (end.partition(b"\n")[2] if skipped else end).decode()


def _refuse_truncated(spec: TableSpec, label: str, end: str, separator: str) -> None:
    """Refuses a file that stops in its last row.

    Many whole files lack the last line break, so the last row must also be shorter than those before it.
    """
    if end.endswith("\0"):
        raise InputError(f"{label}: ends in zero bytes, so it is not whole. Export or copy it again.")
    if end.endswith("\n"):
        return
    *before, last = [next(_reader([line], separator, strict=False), [""]) or [""] for line in end.split("\n")[-20:]]
    before = [row for row in before[1:] if len(row) > 1]
    is_footer = len(last) == 1 and (" " in last[0].strip() or not any(map(str.isalnum, last[0])))
    if is_footer or not before:
        return
    lacks_cells = len(last) < min(map(len, before))
    lacks_value = spec.name == "demand" and not last[-1] and all(row[-1] for row in before)
    if (lacks_cells or lacks_value) and not any(map(is_total_label, last)):
        raise InputError(
            f'{label}: stops in the middle of its last row, "{separator.join(last)[:60]}". Export or copy it again,'
            " or end that row with a line break if the file is whole."
        )


def _reader(file: Iterable[str], separator: str, *, strict: bool) -> Iterator[list[str]]:
    csv.field_size_limit(MAX_LINE_BYTES)
    return csv.reader(file, delimiter=separator, skipinitialspace=separator != "\t", strict=strict)


def _head(start: str, separator: str) -> Head:
    return [
        [cell.strip() for cell in row]
        for row in islice(_reader(io.StringIO(start), separator, strict=False), HEAD_ROWS)
    ]


def _has_irregular_quotes(text: Path, separator: str) -> bool:
    """Whether any line has a stray quote.

    An inch mark in an unquoted cell would make polars' fast reader run rows together.
    """
    between = re.escape(separator) if separator != "\t" else separator
    cell = rf'("([^"]|"")*"|[^"{between}]*)'
    line = pl.first()
    quoted = pl.scan_lines(text, glob=False).filter(line.str.contains('"', literal=True))
    return quoted.filter(~line.str.contains(rf"^{cell}({between}{cell})*$")).head(1).collect().height > 0


def _requoted(text: Path, separator: str, label: str, copy: Path) -> Path:
    with text.open(encoding="utf-8", newline="") as source, copy.open("w", encoding="utf-8", newline="") as target:
        writer = csv.writer(target, delimiter=separator)
        rows_done = 0
        try:
            for row in _reader(source, separator, strict=True):
                writer.writerow(row)
                rows_done += 1
        except csv.Error as error:
            raise InputError(
                f"{label}, row {rows_done + 1}: a quoted cell does not end where it should ({error})."
                " Mend its quotes, or export the file again if it was cut short."
            ) from error
    return copy
