"""Open the demand, which is too large to hold: scan it where it lies if it is clean, else stage it as parquet."""

from collections.abc import Generator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import dataframely as dy
import polars as pl

from ...config.export_profile import ExportProfile
from ...config.settings import Settings
from ...schemas.demand import BadDemand, DemandCodes, LocationDays
from ...sql.demand import DemandQueries, connect, kept_rows
from ..tables.headers import Wanted
from ..tables.raw import Guess
from ..tables.reader import Table, reading
from ..tables.several import each_typed, require_same_keys
from ..tables.sources.opening import Source, label_of, open_source
from .export import Export
from .overlap import counted_once
from .statuses import refuse_unfiltered

_LINE_COLUMNS = ["item", "location", "date", "quantity", "unit"]
_BAD_ROWS_PER_SERIES = 20


@dataclass(frozen=True)
class Demand:
    queries: DemandQueries
    codes: dy.DataFrame[DemandCodes]
    location_days: dy.DataFrame[LocationDays]
    bad: Table  # the bad rows only
    file_count: int


@contextmanager
def open_demand(source: Source, stop: date, settings: Settings, scratch: Path) -> Generator[Demand]:
    wanted = Wanted.table("demand", settings)
    with reading("demand", source), ExitStack() as stack:
        raws = open_source(wanted, source, settings, scratch, stack)
        exports = [Export.of(wanted, raw, settings) for raw in raws]
        require_same_keys(wanted, [(export.raw, export.columns) for export in exports])
        found = _Found(label_of(source, raws), exports)
        yield _in_place(found, stop, settings, scratch) or _staged(found, stop, settings, scratch, stack)


def detected_profile(source: Source, settings: Settings, scratch: Path) -> ExportProfile | None:
    wanted = Wanted.table("demand", settings)
    with reading("demand", source), ExitStack() as stack:
        return wanted.fitted(list(open_source(wanted, source, settings, scratch, stack)[0].schema)).profile


@dataclass(frozen=True)
class _Found:
    label: str
    exports: list[Export]

    def demand(
        self,
        queries: DemandQueries,
        codes: dy.DataFrame[DemandCodes],
        days: dy.DataFrame[LocationDays],
        bad_rows: pl.DataFrame,
        guesses: list[Guess],
    ) -> Demand:
        guesses = [guess for export in self.exports for guess in export.guesses] + guesses
        table = Table(self.label, bad_rows, self.exports[0].columns, list(dict.fromkeys(guesses)))
        return Demand(queries, codes, days, table, sum(export.raw.file_count for export in self.exports))


def _in_place(found: _Found, stop: date, settings: Settings, scratch: Path) -> Demand | None:
    export = found.exports[0]
    raw, used = export.raw, [*export.columns.items(), *(("filter", header) for header in export.filters)]
    if len(found.exports) > 1 or raw.relation is None:
        return None
    if not all(_is_usable(ours, raw.schema[theirs]) for ours, theirs in used):
        return None
    rows = kept_rows(raw.relation.connection, raw.relation.rows, export.filters)
    queries = DemandQueries(raw.relation.connection, rows, export.columns, settings.input.demand_sign, stop, scratch)
    codes, days = queries.codes(), queries.location_days()
    if codes.is_empty() or days["has_bad_lines"].any() or (codes["item"].fill_null("").str.strip_chars() == "").any():
        return None
    sales = {header: queries.sales_by(header) for header in export.statuses}
    refuse_unfiltered(found.label, sales, settings.input.demand_filter)
    return found.demand(queries, codes, days, BadDemand.create_empty(), [])


def _is_usable(name: str, dtype: pl.DataType) -> bool:
    match name:
        case "date":
            return isinstance(dtype, pl.Date | pl.Datetime)
        case "quantity":
            return dtype.is_numeric() and dtype != pl.Float32
        case _:
            return isinstance(dtype, pl.String | pl.Categorical | pl.Enum) or dtype.is_integer()


def _staged(found: _Found, stop: date, settings: Settings, scratch: Path, stack: ExitStack) -> Demand:
    staged, exports = scratch / "staged_demand.parquet", found.exports
    statuses = list(dict.fromkeys(header for export in exports for header in export.statuses))
    files, formats = each_typed(exports, lambda export, given: export.typed(given, statuses), settings)
    files, overlaps = counted_once([export.raw.label for export in exports], files, settings.input.overlap)
    pl.concat(files).drop("order").sink_parquet(staged, compression="lz4")
    if exports[0].filters and pl.scan_parquet(staged, glob=False).head(1).collect().is_empty():
        exports[0].refuse_as_emptied(settings)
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
    queries = DemandQueries(connection, good, {name: name for name in _LINE_COLUMNS}, 1, stop, scratch)
    sales = {header: queries.sales_by(f"status_{number}") for number, header in enumerate(statuses)}
    refuse_unfiltered(found.label, sales, settings.input.demand_filter)
    return found.demand(queries, queries.codes(), queries.location_days(), bad, formats + overlaps)
