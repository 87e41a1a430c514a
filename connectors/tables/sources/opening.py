"""Find out what kind of thing a source is, and open it."""

from collections.abc import Generator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from ....config.errors import InputError, ReorderError, TransientError
from ....config.secrets import masked
from ....config.settings import Settings
from ...bucket import download, is_in_bucket
from ...files import file_stamp
from ..headers import TableSpec
from ..raw import RawTable, numbered
from .archives import unpacked
from .duckdb_file import open_duckdb
from .parquet import open_parquet, open_parquet_files
from .parts import table_files
from .text_file import open_text

Source = str | Path | pl.DataFrame
_MOST_NESTING = 4


@dataclass(frozen=True)
class _Opener:
    spec: TableSpec
    settings: Settings
    scratch: Path
    stack: ExitStack
    depth: int = 0  # of archives in archives

    @property
    def query(self) -> str | None:
        return self.settings.input.query(self.spec.name)

    def address(self, address: str) -> list[RawTable]:
        if is_in_bucket(address):
            root, bucket, path = download(address, self.scratch)
            return self.copy(path, root, bucket)
        if address.startswith("erp://"):
            from .erp import open_erp

            return [open_erp(self.spec.name, address.removeprefix("erp://"), self.settings, self.scratch)]
        if "://" in address:
            from .database import open_url

            return [open_url(self.spec.name, address, self.query, self.scratch)]
        return self.path(Path(address).expanduser())

    def copy(self, path: Path, root: Path, origin: str) -> list[RawTable]:
        """Opens a local copy. Messages name what `root` is a copy of."""
        self.stack.enter_context(_errors_naming_origin(str(root), origin))
        return [raw.renamed(str(root), origin) for raw in replace(self, depth=self.depth + 1).path(path)]

    def path(self, path: Path) -> list[RawTable]:
        """Opens a file or folder. A file's first bytes say more than its name."""
        if not path.is_file():
            return self.folder(path)
        start = _first_bytes(path)
        spec = self.spec
        settings = self.settings
        if not start:
            raise InputError(f"{path}: is empty. Export it again.")
        if start[8:12] == b"DUCK" or path.suffix.lower() == ".duckdb":
            return [open_duckdb(spec.name, path, self.query, settings, self.scratch, self.stack)]
        if start.startswith(b"SQLite format 3"):
            return self.address(f"sqlite:///{path}")
        self.stack.enter_context(_require_unchanged([path]))
        if _is_parquet(path):
            return [self.parquet(path)]
        if self.depth < _MOST_NESTING and (copy := unpacked(path, start, self.scratch)):
            return self.copy(copy, copy, str(path))
        if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            from .workbook import open_workbook

            return [open_workbook(spec, path, settings.input.sheet)]
        return [open_text(spec, path, settings.input.encoding, self.scratch)]

    def folder(self, path: Path) -> list[RawTable]:
        if (path / "_delta_log").is_dir():
            from .delta import current_version

            copy, guess = current_version(path, self.scratch)
            return [replace(self.parquet(copy).renamed(str(copy), str(path)), guesses=[guess])]
        files, guesses = table_files(self.spec.name, path)
        self.stack.enter_context(_require_unchanged(files))
        if all(map(_is_parquet, files)):
            raws = open_parquet_files(self.spec, str(path), files, self.settings, self.scratch, self.stack)
        else:
            raws = [raw for file in files for raw in self.path(file)]
        return [replace(raws[0], guesses=guesses + raws[0].guesses), *raws[1:]]

    def parquet(self, file: Path) -> RawTable:
        return open_parquet(self.spec, file, self.settings, self.scratch, self.stack)


def open_source(spec: TableSpec, source: Source, settings: Settings, scratch: Path, stack: ExitStack) -> list[RawTable]:
    """One table for each file that must be understood on its own. What stays open is closed with `stack`."""
    if isinstance(source, pl.DataFrame):
        return [RawTable.of(spec.name, numbered(source.lazy(), spec.name))]
    return _Opener(spec, settings, scratch, stack).address(str(source).removeprefix("duckdb:///"))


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
    """Refuses files that change during the block.

    A file is read more than once. If it changed meanwhile, neither the result nor an error can be trusted.
    """
    before = {file: file_stamp(file) for file in files}
    try:
        yield
    finally:
        for file in (file for file in files if file_stamp(file) != before[file]):
            raise TransientError(f"{file}: changed while it was read. Run again when its export has finished.")
