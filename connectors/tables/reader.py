"""Read any input table into its declared schema, with each bad row marked and explained."""

import logging
from collections.abc import Generator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import duckdb
import polars as pl
import polars.selectors as cs

from ...config.errors import InputError, SettingsError, TransientError
from ...config.secrets import masked
from ...config.settings import Settings
from ...config.tables import TODAYS_TABLES
from ...schemas.inputs import declared
from ..files import writing_to_disk
from .export import Export
from .guesses import Guess
from .headers import TableSpec
from .meaning.snapshots import latest_rows, repeated_series
from .repeats import without_repeats
from .several_files import each_typed, require_same_keys
from .sources.opening import Source, label_of, open_source

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Table:
    """An input table as it was read.

    `rows` has every declared column, then `file` and `row`, and on a bad row `rule` and `message`.
    """

    label: str
    rows: pl.DataFrame
    columns: dict[str, str]  # ours to theirs, for those that the source has
    guesses: list[Guess]

    @property
    def notes(self) -> list[str]:
        findings = [guess.finding for guess in self.guesses if not (guess.is_plain or guess.is_doubt)]
        return [f"{self.label}: {'; '.join(findings)}."] if findings else []

    @property
    def warnings(self) -> list[str]:
        return [f"{self.label}: {guess.finding}." for guess in self.guesses if guess.is_doubt]

    def without_bad_rows(self) -> pl.DataFrame:
        """All rows, or an error for the first bad one. For tables where a bad row belongs to no one series."""
        for message in self.rows["message"].drop_nulls().head(1):
            raise InputError(message)
        return self.rows


@dataclass(frozen=True)
class OpenTable:
    """A table's files, whose columns are understood and whose cells are not yet read."""

    label: str
    exports: list[Export]

    @property
    def columns(self) -> dict[str, str]:
        return {ours: theirs for export in reversed(self.exports) for ours, theirs in export.columns.items()}

    def with_rows(self, rows: pl.DataFrame, guesses: list[Guess]) -> Table:
        guesses = [guess for export in self.exports for guess in export.guesses] + guesses
        return Table(self.label, rows, self.columns, list(dict.fromkeys(guesses)))


@contextmanager
def open_table(spec: TableSpec, source: Source, settings: Settings, scratch: Path) -> Generator[OpenTable]:
    """Opens any table, the demand too. Within the block, libraries' errors become ours."""
    with reading(spec.name, source), ExitStack() as stack:
        raws = open_source(spec, source, settings, scratch, stack)
        exports = [Export.of(spec, raw, settings) for raw in raws]
        require_same_keys(spec, [(export.raw, export.columns) for export in exports])
        yield OpenTable(label_of(source, raws), exports)


def read_table(
    name: str,
    source: Source,
    settings: Settings,
    scratch: Path,
    also_called: dict[str, list[str]] | None = None,
    known_codes: pl.Series | None = None,
) -> Table:
    """Reads a table into memory."""
    spec = TableSpec.table(name, settings, also_called, known_codes)
    with open_table(spec, source, settings, scratch) as opened:
        files, formats = each_typed(opened.exports, Export.typed, settings)
        if name in TODAYS_TABLES:
            files, dated = _latest(name, opened, files, settings)
            formats += dated
        rows = without_repeats(files, [column.name for column in spec.columns]).collect()
        table = opened.with_rows(rows, formats + (repeated_series(rows) if name == "stock" and files[1:] else []))
    _log.info("Read %s from %s: %d rows", name, table.label, table.rows.height)
    return table


def _latest(
    name: str, opened: OpenTable, files: list[pl.LazyFrame], settings: Settings
) -> tuple[list[pl.LazyFrame], list[Guess]]:
    guesses = list[Guess]()
    for export in opened.exports:
        if header := export.date_header:
            is_sure = "as_of" in export.qualifiers.sure
            files, guesses = latest_rows(files, opened.label, name, header, settings, is_sure=is_sure)
            break
    return [file.drop("as_of", "batch") for file in files], guesses


def read_sheet(name: str, path: Path, scratch: Path) -> pl.DataFrame | None:
    """A CSV from `write_sheet`, without the apostrophes that escape formulas, or None if it is absent."""
    if not path.exists():
        return None
    return read_table(name, path, Settings(), scratch, also_called={"why": ["message"]}).rows.with_columns(
        cs.string().str.strip_prefix("'")
    )


def empty_table(name: str) -> Table:
    return Table(name, declared(name).create_empty(), {}, [])


@contextmanager
def reading(name: str, source: Source) -> Generator[None]:
    """Turns libraries' errors into ours, which name the source."""
    label = name if isinstance(source, pl.DataFrame) else masked(str(source))
    try:
        with writing_to_disk():
            yield
    except PermissionError as error:
        raise InputError(f"{error.filename or label}: permission denied. Let this user read it.") from error
    except (OSError, duckdb.IOException) as error:
        raise TransientError(f"{label}: reading failed: {str(error).splitlines()[0]}") from error
    except duckdb.OutOfMemoryException as error:
        raise SettingsError(f"{label}: DuckDB ran out of memory. Raise compute.memory_limit.") from error
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, duckdb.Error) as error:
        raise InputError(f"{label}: cannot be read: {str(error).splitlines()[0]}. Export it again.") from error
