"""Parquet: one file, or the files of a folder or glob, with Hive partitions."""

import glob
from contextlib import ExitStack
from pathlib import Path
from urllib.parse import unquote

import polars as pl

from ...config.errors import ReorderError
from ...config.settings import Settings
from ...sql.demand import connect
from .raw import RawTable, Relation, numbered, raw_table


def open_parquet(label: str, files: list[Path], settings: Settings, stack: ExitStack) -> RawTable:
    scans = [_scan(file, Path(label)) for file in files]
    rows = pl.concat(scans, how="diagonal_relaxed")
    schemas = {tuple(scan.collect_schema().items()) for scan in scans}
    if len({frozenset(name for name, _ in schema) for schema in schemas}) > 1:
        _refuse_different_columns(files, scans)
    # DuckDB would drop a timestamp's zone, and with it the date as it was written.
    zoned = any(isinstance(dtype, pl.Datetime) and dtype.time_zone for dtype in rows.collect_schema().dtypes())
    if zoned or len(schemas) > 1 or any(_partitions(file, Path(label)) for file in files):
        return raw_table(label, rows)
    connection = stack.enter_context(connect(memory_limit=settings.compute.memory_limit))
    relation = connection.read_parquet([glob.escape(str(file)) for file in files], hive_partitioning=False)
    return raw_table(label, rows, relation=Relation(connection, relation))


def _partitions(file: Path, root: Path) -> dict[str, str | None]:
    """Their values stay text, so that item=00123 keeps its zeros."""
    folders = () if file == root else file.parent.parts
    pairs = (unquote(folder).split("=", 1) for folder in folders if "=" in folder)
    return {name: None if value in ("__HIVE_DEFAULT_PARTITION__", "NULL") else value for name, value in pairs}


def _scan(file: Path, root: Path) -> pl.LazyFrame:
    rows = pl.scan_parquet(file, glob=False, hive_partitioning=False)
    try:
        own = rows.collect_schema().names()
    except pl.exceptions.PolarsError as error:
        raise ReorderError(f"{file}: is not a whole parquet file. Export or copy it again.") from error
    added = (pl.lit(value, pl.String).alias(name) for name, value in _partitions(file, root).items() if name not in own)
    return numbered(rows.with_columns(added), str(file))


def _refuse_different_columns(files: list[Path], scans: list[pl.LazyFrame]) -> None:
    """A file may lack a column of no interest, but one without its location would be misread."""
    names = [{name.lower() for name in scan.collect_schema().names()} for scan in scans]
    for file, own in zip(files, names, strict=True):
        if lacking := sorted({"item", "location", "date", "quantity"} & set[str]().union(*names) - own):
            raise ReorderError(
                f"{file}: has no column {lacking[0]}, and the files beside it do. Add it, or move the file."
            )
