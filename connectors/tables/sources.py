"""Find out what kind of thing a source is, and open it."""

import glob
from contextlib import ExitStack
from pathlib import Path

import polars as pl

from ...config.errors import ReorderError
from ...config.settings import Settings
from .duckdb_file import open_duckdb
from .headers import Wanted
from .parquet import open_parquet
from .raw import RawTable, numbered, raw_table
from .text_file import open_text

Source = str | Path | pl.DataFrame


def open_source(wanted: Wanted, source: Source, settings: Settings, scratch: Path, stack: ExitStack) -> RawTable:
    """A file's first bytes say more than its name. What stays open is closed with `stack`."""
    name = wanted.name
    if isinstance(source, pl.DataFrame):
        return raw_table(name, numbered(source.lazy(), name))
    query: str | None = getattr(settings.input, f"{name}_query", None)
    source = str(source).removeprefix("duckdb:///")
    if "://" in source:
        from .database import open_url

        return open_url(name, source, query, scratch)
    path = Path(source).expanduser()
    if not path.is_file():
        return open_parquet(str(path), _parquet_files(name, path), settings, stack)
    with path.open("rb") as file:
        start = file.read(16)
    if not start:
        raise ReorderError(f"{path}: is empty. Export it again.")
    if start.startswith(b"PAR1") or path.suffix.lower() == ".parquet":
        return open_parquet(str(path), [path], settings, stack)
    if start[8:12] == b"DUCK" or path.suffix.lower() == ".duckdb":
        return open_duckdb(name, path, query, settings, scratch, stack)
    if start.startswith(b"SQLite format 3"):
        return open_source(wanted, f"sqlite:///{path}", settings, scratch, stack)
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        from .workbook import open_workbook

        return open_workbook(wanted, path, settings.input.sheet)
    return open_text(wanted, path, settings.input.encoding, scratch)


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
