"""Open the demand, which is too large to hold: scan it where it lies if it is clean, else stage it as parquet."""

from collections.abc import Generator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import dataframely as dy
import polars as pl

from ..config.errors import ReorderError, did_you_mean
from ..config.settings import Settings
from ..schemas.demand import BadDemand, DemandCodes, LocationDays
from ..sql.demand import DemandQueries, connect, kept_rows
from .tables.cells import as_text
from .tables.headers import Wanted, folded
from .tables.raw import Guess, RawTable
from .tables.reader import Table, column_guesses, reading, typed_rows
from .tables.sources import Source, open_source

_LINE_COLUMNS = ["item", "location", "date", "quantity", "unit"]
_BAD_ROWS_PER_SERIES = 20


@dataclass(frozen=True)
class Demand:
    queries: DemandQueries
    codes: dy.DataFrame[DemandCodes]
    location_days: dy.DataFrame[LocationDays]
    bad: Table  # the bad rows only


@contextmanager
def open_demand(source: Source, stop: date, settings: Settings, scratch: Path) -> Generator[Demand]:
    wanted = Wanted("demand", settings.columns.get("demand", {}))
    with reading("demand", source), ExitStack() as stack:
        raw = open_source(wanted, source, settings, scratch, stack)
        columns = wanted.matched(raw.label, list(raw.schema))
        found = _Found(
            wanted, raw, columns, _filters(raw, settings), column_guesses("demand", raw, columns, settings.input)
        )
        yield _in_place(found, stop, settings, scratch) or _staged(found, stop, settings, scratch, stack)


@dataclass(frozen=True)
class _Found:
    wanted: Wanted
    raw: RawTable
    columns: dict[str, str]
    filters: dict[str, list[str]]
    guesses: list[Guess]

    def table(self, bad_rows: pl.DataFrame, guesses: list[Guess]) -> Table:
        return Table(self.raw.label, bad_rows, self.columns, self.guesses + guesses)


def _filters(raw: RawTable, settings: Settings) -> dict[str, list[str]]:
    """The values to keep, by the header as the file spells it."""
    headers = {folded(header): header for header in raw.schema}
    for name in (name for name in settings.input.demand_filter if folded(name) not in headers):
        raise ReorderError(
            f"{raw.label}: has no column {name} for input.demand_filter.{did_you_mean(name, raw.schema)}"
        )
    return {headers[folded(name)]: values for name, values in settings.input.demand_filter.items()}


def _in_place(found: _Found, stop: date, settings: Settings, scratch: Path) -> Demand | None:
    raw, used = found.raw, [*found.columns.items(), *(("filter", header) for header in found.filters)]
    if raw.relation is None or not all(_is_usable(ours, raw.schema[theirs]) for ours, theirs in used):
        return None
    rows = kept_rows(raw.relation.connection, raw.relation.rows, found.filters)
    queries = DemandQueries(raw.relation.connection, rows, found.columns, settings.input.demand_sign, stop, scratch)
    codes, days = queries.codes(), queries.location_days()
    if codes.is_empty() or days["has_bad_lines"].any() or (codes["item"].fill_null("").str.strip_chars() == "").any():
        return None
    return Demand(queries, codes, days, found.table(BadDemand.create_empty(), []))


def _is_usable(name: str, dtype: pl.DataType) -> bool:
    match name:
        case "date":
            return isinstance(dtype, pl.Date | pl.Datetime)
        case "quantity":
            return dtype.is_numeric() and dtype != pl.Float32
        case _:
            return isinstance(dtype, pl.String | pl.Categorical | pl.Enum) or dtype.is_integer()


def _staged(found: _Found, stop: date, settings: Settings, scratch: Path, stack: ExitStack) -> Demand:
    staged, raw = scratch / "staged_demand.parquet", found.raw
    rows = raw.scan()
    for header, values in found.filters.items():
        text = as_text(pl.col(header), raw.schema[header])
        if rows.filter(text.is_in(values)).head(1).collect().is_empty():
            present = rows.select(text.drop_nulls().unique().sort().head(10)).collect().to_series()
            raise ReorderError(f"{raw.label}: input.demand_filter keeps no row. {header} has {', '.join(present)}.")
        rows = rows.filter(text.is_in(values))
    rows, guesses = typed_rows(found.wanted, raw, rows, found.columns, settings.input)
    rows.sink_parquet(staged, compression="lz4")
    is_good = pl.col("rule").is_null()
    bad = (
        pl.scan_parquet(staged, glob=False)
        .filter(~is_good)
        .select(BadDemand.column_names())
        .sort("date", "file", "row")
        .filter(pl.int_range(pl.len()).over("item", "location") < _BAD_ROWS_PER_SERIES)
        .collect()
    )
    connection = stack.enter_context(connect(memory_limit=settings.compute.memory_limit))
    good = connection.read_parquet(str(staged), hive_partitioning=False).filter("rule is null")
    queries = DemandQueries(
        connection, good, {name: name for name in _LINE_COLUMNS}, settings.input.demand_sign, stop, scratch
    )
    return Demand(queries, queries.codes(), queries.location_days(), found.table(bad, guesses))
