"""Find out what kind of thing a source is, and open it."""

from collections.abc import Generator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from ....config.errors import InputError, ReorderError, TransientError
from ....config.secrets import masked
from ....config.settings import Settings
from ...bucket import downloaded, is_in_bucket
from ..headers import Wanted
from ..raw import RawTable, numbered, raw_table, renamed
from .archives import unpacked
from .duckdb_file import open_duckdb
from .parquet import open_parquet, open_parquet_files
from .parts import table_files
from .text_file import open_text

Source = str | Path | pl.DataFrame
_MOST_NESTING = 4


@dataclass(frozen=True)
class _Opener:
    wanted: Wanted
    settings: Settings
    scratch: Path
    stack: ExitStack
    depth: int = 0  # of archives in archives

    @property
    def query(self) -> str | None:
        return self.settings.input.query(self.wanted.name)

    def address(self, address: str) -> list[RawTable]:
        if is_in_bucket(address):
            root, bucket, path = downloaded(address, self.scratch)
            return self.copy(path, root, bucket)
        if address.startswith("erp://"):
            from .erp import open_erp

            return [open_erp(self.wanted.name, address.removeprefix("erp://"), self.settings, self.scratch)]
        if "://" in address:
            from .database import open_url

            return [open_url(self.wanted.name, address, self.query, self.scratch)]
        return self.path(Path(address).expanduser())

    def copy(self, path: Path, root: Path, origin: str) -> list[RawTable]:
        """Messages name what `root` is a copy of."""
        self.stack.enter_context(_errors_naming_origin(str(root), origin))
        return [renamed(raw, str(root), origin) for raw in replace(self, depth=self.depth + 1).path(path)]

    def path(self, path: Path) -> list[RawTable]:
        """A file's first bytes say more than its name."""
        if not path.is_file():
            return self.folder(path)
        start, wanted, settings = _first_bytes(path), self.wanted, self.settings
        if not start:
            raise InputError(f"{path}: is empty. Export it again.")
        if start[8:12] == b"DUCK" or path.suffix.lower() == ".duckdb":
            return [open_duckdb(wanted.name, path, self.query, settings, self.scratch, self.stack)]
        if start.startswith(b"SQLite format 3"):
            return self.address(f"sqlite:///{path}")
        self.stack.enter_context(_require_unchanged([path]))
        if _is_parquet(path):
            return [self.parquet(path)]
        if self.depth < _MOST_NESTING and (copy := unpacked(path, start, self.scratch)):
            return self.copy(copy, copy, str(path))
        if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            from .workbook import open_workbook

            return [open_workbook(wanted, path, settings.input.sheet)]
        return [open_text(wanted, path, settings.input.encoding, self.scratch)]

    def folder(self, path: Path) -> list[RawTable]:
        if (path / "_delta_log").is_dir():
            from .delta import current_version

            copy, guess = current_version(path, self.scratch)
            return [replace(renamed(self.parquet(copy), str(copy), str(path)), guesses=[guess])]
        files, guesses = table_files(self.wanted.name, path)
        self.stack.enter_context(_require_unchanged(files))
        if all(map(_is_parquet, files)):
            raws = open_parquet_files(self.wanted, str(path), files, self.settings, self.scratch, self.stack)
        else:
            raws = [raw for file in files for raw in self.path(file)]
        return [replace(raws[0], guesses=guesses + raws[0].guesses), *raws[1:]]

    def parquet(self, file: Path) -> RawTable:
        return open_parquet(self.wanted, file, self.settings, self.scratch, self.stack)


def open_source(wanted: Wanted, source: Source, settings: Settings, scratch: Path, stack: ExitStack) -> list[RawTable]:
    """One table for each file that must be understood on its own. What stays open is closed with `stack`."""
    if isinstance(source, pl.DataFrame):
        return [raw_table(wanted.name, numbered(source.lazy(), wanted.name))]
    return _Opener(wanted, settings, scratch, stack).address(str(source).removeprefix("duckdb:///"))


def label_of(source: Source, raws: list[RawTable]) -> str:
    return raws[0].label if len(raws) == 1 else masked(str(source))


def _first_bytes(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(16)


def _is_parquet(path: Path) -> bool:
    return path.suffix.lower() == ".parquet" or _first_bytes(path).startswith(b"PAR1")


@contextmanager
def _errors_naming_origin(copy: str, origin: str) -> Generator[None]:
    try:
        yield
    except ReorderError as error:
        error.args = (str(error).replace(copy, origin),)
        raise


@contextmanager
def _require_unchanged(files: list[Path]) -> Generator[None]:
    """A file is read more than once. If it changed meanwhile, neither the result nor an error can be trusted."""

    def stamp(file: Path) -> tuple[int, int] | None:
        return (status.st_size, status.st_mtime_ns) if file.exists() and (status := file.stat()) else None

    before = {file: stamp(file) for file in files}
    try:
        yield
    finally:
        for file in (file for file in files if stamp(file) != before[file]):
            raise TransientError(f"{file}: changed while it was read. Run again when its export has finished.")
