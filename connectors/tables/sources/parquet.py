"""Parquet: one file, or many that are joined by their columns' names, with Hive partitions."""

import glob
import re
from collections.abc import Generator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from urllib.parse import unquote
from uuid import uuid4

import duckdb
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from ....config.errors import InputError
from ....config.settings import Settings
from ....sql.queries import connect, identifier
from ...files import scan_parquet
from ..cells.column_types import with_plain_types
from ..headers import TableSpec, folded
from ..raw import FILE, ROW, RawTable, exact_text, numbered
from ..repeats import repeats_days


@dataclass(frozen=True)
class _Part:
    file: Path
    rows: pl.LazyFrame
    schema: dict[str, pl.DataType]
    is_empty: bool
    is_as_stored: bool


def open_parquet(spec: TableSpec, file: Path, settings: Settings, scratch: Path, stack: ExitStack) -> RawTable:
    stack.enter_context(_naming_damage([file]))
    return _joined(spec, str(file), [_part(file, file, scratch)], settings)


def _joined(spec: TableSpec, label: str, parts: list[_Part], settings: Settings) -> RawTable:
    if len({tuple(part.schema.items()) for part in parts}) > 1:
        parts = _spelt_alike(parts)
        _require_keys(spec, label, parts, settings)
        parts = _typed_alike(parts)
    rows = pl.concat((numbered(part.rows, str(part.file)) for part in parts), how="diagonal_relaxed")
    parquet = parts[0].file if len(parts) == 1 and parts[0].is_as_stored else None
    return replace(RawTable.of(label, rows), stream=lambda: rows.drop(FILE, ROW), parquet=parquet)


def open_parquet_files(
    spec: TableSpec, label: str, files: list[Path], settings: Settings, scratch: Path, stack: ExitStack
) -> list[RawTable]:
    """Opens the files as the parts of one table, unless they call a column by different names, or repeat each other."""
    stack.enter_context(_naming_damage(files))
    parts = [_part(file, Path(label), scratch) for file in files]
    parts = [part for part in parts if not part.is_empty] or parts[:1]
    if not _names_differ(spec, parts):
        whole = _joined(spec, label, parts, settings)
        if len(parts) == 1 or not (spec.name == "demand" and repeats_days(spec, whole)):
            return [replace(whole, file_count=len(parts))]
    return [RawTable.of(str(part.file), numbered(part.rows, str(part.file))) for part in parts]


def _names_differ(spec: TableSpec, parts: list[_Part]) -> bool:
    layouts = [list(headers) for headers in {tuple(part.schema) for part in parts}]
    names = (
        {found[0].casefold() for headers in layouts if (found := spec.candidates(column.name, headers))}
        for column in spec.columns
    )
    return any(len(spellings) > 1 for spellings in names)


def _part(file: Path, root: Path, scratch: Path) -> _Part:
    with file.open("rb") as stream:
        footer = pq.ParquetFile(stream)
    readable = _readable(file, footer, scratch)
    rows = scan_parquet(readable)
    own = {name.casefold() for name in rows.collect_schema()}
    partitions = {name: value for name, value in _partitions(file, root).items() if name.casefold() not in own}
    if b"org.apache.spark.version" in (footer.metadata.metadata or {}):  # its INT96 times are UTC, and do not say so
        instants = {column.path for column in _leaves(footer) if column.physical_type == "INT96"}
        rows = rows.with_columns(pl.col(instants & set(rows.collect_schema())).dt.replace_time_zone("UTC"))
    rows = rows.with_columns(pl.lit(value, pl.String).alias(name) for name, value in partitions.items())
    return _Part(
        file, rows, dict(rows.collect_schema()), footer.metadata.num_rows == 0, readable == file and not partitions
    )


def _leaves(footer: pq.ParquetFile) -> list[pq.ColumnSchema]:
    return [footer.schema.column(place) for place in range(footer.metadata.num_columns)]


def _readable(file: Path, footer: pq.ParquetFile, scratch: Path) -> Path:
    """The file, or a copy if it has what polars cannot read: intervals, UUIDs, or a zone such as +05:30."""
    offsets = {
        name: zone[1]
        for name, dtype in zip(footer.schema_arrow.names, footer.schema_arrow.types, strict=True)
        if (zone := re.fullmatch(r"timestamp\[\w+, tz=([+-]\d\d:\d\d)\]", str(dtype)))
    }
    if not offsets and not any(str(column.logical_type) in ("Interval", "UUID") for column in _leaves(footer)):
        return file
    copy = scratch / f"{uuid4()}.parquet"
    with connect() as connection:
        rows = with_plain_types(connection.read_parquet(glob.escape(str(file)), hive_partitioning=False))
        for name, offset in offsets.items():
            local = f"{identifier(name)}::timestamp + interval '{offset.removeprefix('+')}'"
            rows = rows.project(f"* replace (strftime({local}, '%Y-%m-%d %H:%M{offset}') as {identifier(name)})")
        rows.write_parquet(str(copy))
    return copy


def _partitions(file: Path, root: Path) -> dict[str, str | None]:
    """The Hive partitions in a file's path. Their values stay text, so that item=00123 keeps its zeros."""
    folders = () if file == root else file.parent.parts
    pairs = (map(unquote, folder.split("=", 1)) for folder in folders if "=" in folder)
    return {name: None if value in ("__HIVE_DEFAULT_PARTITION__", "NULL") else value for name, value in pairs}


def _spelt_alike(parts: list[_Part]) -> list[_Part]:
    spellings = {name.casefold(): name for part in reversed(parts) for name in part.schema}
    alike: list[_Part] = []
    for part in parts:
        names = {name: usual for name in part.schema if (usual := spellings[name.casefold()]) not in part.schema}
        schema = {names.get(name, name): dtype for name, dtype in part.schema.items()}
        alike.append(replace(part, rows=part.rows.rename(names), schema=schema))
    return alike


def _require_keys(spec: TableSpec, label: str, parts: list[_Part], settings: Settings) -> None:
    """Refuses a part that lacks a key.

    A part may lack a column of no interest, but one without its location would be misread.
    """
    headers = list(dict.fromkeys(name for part in parts for name in part.schema))
    found = spec.with_detected_profile(headers).matched(label, headers)
    keys = [theirs for ours, theirs in found.items() if ours in spec.keys]
    keys += [header for header in headers if folded(header) in map(folded, settings.input.filter(spec.name))]
    for part, key in ((part, key) for part in parts for key in keys if key not in part.schema):
        raise InputError(f"{part.file}: has no column {key}, and the files beside it do. Add it, or move the file.")


def _typed_alike(parts: list[_Part]) -> list[_Part]:
    """The parts with one type for each column.

    A column whose types differ becomes text, which loses nothing of any of them.
    """
    dtypes: dict[str, set[pl.DataType]] = {}
    for name, dtype in (column for part in parts for column in part.schema.items() if column[1] != pl.Null):
        dtypes.setdefault(name, set()).add(dtype)
    mixed = {name: kinds for name, kinds in dtypes.items() if len(kinds) > 1}

    def common(name: str, dtype: pl.DataType) -> pl.Expr:
        if any(kind.is_nested() for kind in mixed[name]):
            return pl.lit(None, pl.List(pl.String))
        if all(kind.is_integer() for kind in mixed[name]):
            return pl.col(name).cast(pl.Int128)
        return exact_text(pl.col(name), dtype)

    return [
        replace(
            part,
            rows=part.rows.with_columns(
                common(name, dtype).alias(name) for name, dtype in part.schema.items() if name in mixed
            ),
        )
        for part in parts
    ]


@contextmanager
def _naming_damage(files: list[Path]) -> Generator[None]:
    """Names the file that an error comes from.

    A damaged page shows only when it is read, and no library then says in which file.
    """
    try:
        yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, duckdb.Error, OSError, ValueError) as error:
        for file in (file for file in files if not _is_whole(file)):
            problem = "is not a whole parquet file" if file.stat().st_size else "is empty"
            raise InputError(f"{file}: {problem}. Export or copy it again, or let that finish.") from error
        raise


def _is_whole(file: Path) -> bool:
    with file.open("rb") as stream:
        try:
            for batch in pq.ParquetFile(stream, page_checksum_verification=True).iter_batches():  # pyright: ignore[reportUnknownMemberType]
                batch.validate(full=True)
        except (pa.ArrowException, OSError, ValueError) as error:
            if isinstance(error, OSError) and error.errno:  # the system's, not the parser's
                raise
            return False
    return True
