"""Find out what kind of thing a source is, and open it."""

from collections.abc import Generator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

import polars as pl

from ...config.errors import ReorderError, TransientError
from ...config.settings import Settings
from .duckdb_file import open_duckdb
from .headers import Wanted
from .parquet import labelled, open_parquet
from .parts import parquet_parts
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
        return _open_folder(wanted, path, settings, scratch, stack)
    with path.open("rb") as file:
        start = file.read(16)
    if not start:
        raise ReorderError(f"{path}: is empty. Export it again.")
    if start[8:12] == b"DUCK" or path.suffix.lower() == ".duckdb":
        return open_duckdb(name, path, query, settings, scratch, stack)
    if start.startswith(b"SQLite format 3"):
        return open_source(wanted, f"sqlite:///{path}", settings, scratch, stack)
    stack.enter_context(_unchanged([path]))
    if start.startswith(b"PAR1") or path.suffix.lower() == ".parquet":
        return open_parquet(wanted, str(path), [path], settings, scratch, stack)
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        from .workbook import open_workbook

        return open_workbook(wanted, path, settings.input.sheet)
    return open_text(wanted, path, settings.input.encoding, scratch)


def _open_folder(wanted: Wanted, path: Path, settings: Settings, scratch: Path, stack: ExitStack) -> RawTable:
    if (path / "_delta_log").is_dir():
        from .delta import current_version

        copy, guess = current_version(path, scratch)
        raw = open_parquet(wanted, str(copy), [copy], settings, scratch, stack)
        return replace(labelled(raw, str(path)), guesses=[guess])
    files, guesses = parquet_parts(wanted.name, path)
    stack.enter_context(_unchanged(files))
    return replace(open_parquet(wanted, str(path), files, settings, scratch, stack), guesses=guesses)


@contextmanager
def _unchanged(files: list[Path]) -> Generator[None]:
    """A file is read more than once. If it changed meanwhile, neither the result nor an error can be trusted."""

    def stamp(file: Path) -> tuple[int, int] | None:
        return (status.st_size, status.st_mtime_ns) if file.exists() and (status := file.stat()) else None

    before = {file: stamp(file) for file in files}
    try:
        yield
    finally:
        for file in (file for file in files if stamp(file) != before[file]):
            raise TransientError(f"{file}: changed while it was read. Run again when its export has finished.")
