"""Find out what kind of thing a source is, and open it."""

import glob
from contextlib import ExitStack
from pathlib import Path

import polars as pl

from ...config.errors import ReorderError
from ...config.settings import Settings
from .duckdb_file import open_duckdb
from .parquet import open_parquet
from .raw import RawTable, numbered, raw_table

Source = str | Path | pl.DataFrame


def open_source(name: str, source: Source, settings: Settings, scratch: Path, stack: ExitStack) -> RawTable:
    """`name` is the table's name in the schemas. What stays open is closed with `stack`."""
    if isinstance(source, pl.DataFrame):
        return raw_table(name, numbered(source.lazy(), name))
    path = Path(source).expanduser()
    if not path.is_file():
        return open_parquet(str(path), _parquet_files(name, path), settings, stack)
    with path.open("rb") as file:
        start = file.read(16)
    if start.startswith(b"PAR1") or path.suffix.lower() == ".parquet":
        return open_parquet(str(path), [path], settings, stack)
    if start[8:12] == b"DUCK" or path.suffix.lower() == ".duckdb":
        return open_duckdb(name, path, settings, scratch, stack)
    return raw_table(str(path), numbered(pl.scan_csv(path, infer_schema=False, glob=False), str(path), 2))


def _parquet_files(name: str, path: Path) -> list[Path]:
    matches = [path] if path.is_dir() else map(Path, glob.glob(str(path), recursive=True))  # noqa: PTH207
    files = sorted(
        {
            file
            for match in matches
            for file in (match.rglob("*.parquet") if match.is_dir() else [match])
            # Spark and its kin keep unfinished work under such names.
            if file.is_file() and not any(part.startswith((".", "_")) for part in file.relative_to(match).parts)
        }
    )
    if not files:
        problem = "holds no .parquet file" if path.is_dir() else "does not exist"
        raise ReorderError(f"{path}: {problem}. Check --{name.replace('_', '-')}, or input.{name} in the settings.")
    return files
