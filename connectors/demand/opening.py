"""Hand the demand to DuckDB, since it is too large to hold: where it lies if it is clean, and else as a copy."""

import re
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from uuid import uuid4

import polars as pl

from ...config.export_profile import ExportProfile
from ...config.qualifiers import BASE_UNIT
from ...config.settings import Settings
from ...schemas.demand import BadDemand
from ...sql.queries import Resources
from ..files import scan_parquet
from ..tables.cells.column_types import within_calendar
from ..tables.cells.zones import day_of_stored
from ..tables.export import Export
from ..tables.guesses import Guess
from ..tables.headers import TableSpec, folded
from ..tables.meaning.filters import passes
from ..tables.meaning.units import packaging_doubts
from ..tables.reader import Table, open_table, reading
from ..tables.repeats import counted_once
from ..tables.several_files import each_typed
from ..tables.sources.opening import Source, open_source
from .export import refuse_as_emptied, typed_lines, unfiltered_statuses, without_harmless_filters
from .history import DemandFile, DemandSurvey, survey_lines
from .statuses import refuse_unfiltered, unknown_statuses

# Past that many bad rows, only a few of each series are kept.
_MOST_BAD_ROWS = 100_000
_BAD_ROWS_PER_SERIES = 20
_DATES = ("date", "ordered_on")
_COLUMNS = ("item", "location", "unit", "date", "quantity", "ordered_on")


@dataclass(frozen=True)
class Demand:
    file: DemandFile
    survey: DemandSurvey
    table: Table  # its label, columns and notes, and of its rows only the bad ones
    file_count: int


@dataclass(frozen=True)
class _GoodLines:
    lines: pl.LazyFrame
    file: DemandFile  # the same, for DuckDB
    survey: DemandSurvey
    bad_rows: pl.DataFrame
    guesses: list[Guess]


def read_demand(
    source: Source, stop: date, settings: Settings, scratch: Path, known_codes: pl.Series | None = None
) -> Demand:
    """Opens the demand, sets its bad rows aside, and surveys its days and source keys."""
    spec = TableSpec.table("demand", settings, known_codes=known_codes)
    resources = Resources(scratch, settings.compute.memory_limit)
    with open_table(spec, source, settings, scratch) as opened:
        exports = [without_harmless_filters(export, settings) for export in opened.exports]
        statuses = list(dict.fromkeys(header for export in exports for header in unfiltered_statuses(export)))
        good = _unparsed_lines(exports, statuses, stop, settings, resources)
        good = good or _parsed_lines(exports, statuses, stop, settings, resources)
        sales = {header: _sales_by(f"status_{number}", good.lines, stop) for number, header in enumerate(statuses)}
        refuse_unfiltered(opened.label, sales, settings.input.demand_filter)
    guesses = good.guesses + unknown_statuses(sales)
    if (unit := exports[0].columns.get("unit")) and not re.fullmatch(BASE_UNIT.sure, folded(unit)):
        is_converted = "base_unit" in exports[0].qualifiers.sure
        guesses += [] if is_converted else packaging_doubts(spec, unit, good.survey.codes["unit"].unique())
    table = opened.with_rows(good.bad_rows, guesses)
    return Demand(good.file, good.survey, table, sum(export.raw.file_count for export in exports))


def detected_profile(source: Source, settings: Settings, scratch: Path) -> ExportProfile | None:
    spec = TableSpec.table("demand", settings)
    with reading("demand", source), ExitStack() as stack:
        return spec.with_detected_profile(list(open_source(spec, source, settings, scratch, stack)[0].schema)).profile


def _unparsed_lines(
    exports: list[Export], statuses: list[str], stop: date, settings: Settings, resources: Resources
) -> _GoodLines | None:
    """The lines as they are stored, in the user's own file or a copy. None if they need parsing, or one is bad."""
    lines = _as_stored(exports, statuses, settings)
    if lines is None:
        return None
    file = _in_place(exports[0], settings.input.demand_sign) or _copied(lines, resources.scratch)
    survey = survey_lines(file, stop, resources)
    if survey is None or survey.codes.is_empty():
        return None
    return _GoodLines(lines, file, survey, BadDemand.create_empty(), [])


def _parsed_lines(
    exports: list[Export], statuses: list[str], stop: date, settings: Settings, resources: Resources
) -> _GoodLines:
    lines, bad_rows, guesses = _staged(exports, statuses, settings, resources.scratch)
    file = _copied(lines, resources.scratch)
    survey = survey_lines(file, stop, resources)
    assert survey, "staged lines are all good"
    return _GoodLines(lines, file, survey, bad_rows, guesses)


def _as_stored(exports: list[Export], statuses: list[str], settings: Settings) -> pl.LazyFrame | None:
    """The lines of one table whose columns need no parsing."""
    export = exports[0]
    raw = exports[0].raw
    if len(exports) > 1 or export.qualifier_columns or raw.stream is None:
        return None
    if not all(_is_usable(ours, raw.schema[theirs]) for ours, theirs in export.columns.items()):
        return None
    quantity = export.columns["quantity"]
    columns = {"location": pl.lit("")} | {
        ours: pl.col(theirs).cast(pl.String) for ours, theirs in export.columns.items()
    }
    for ours, day in ((ours, theirs) for ours, theirs in export.columns.items() if ours in _DATES):
        dtype = raw.schema[day]
        columns[ours] = day_of_stored(within_calendar(pl.col(day), dtype), dtype, settings.input.timezone)
    columns["quantity"] = pl.col(quantity).cast(pl.Float64) * settings.input.demand_sign
    columns |= {f"status_{number}": export.raw.text(header) for number, header in enumerate(statuses)}
    return (
        raw.stream()
        .filter(True, *(passes(raw.text(header), kept) for header, kept in export.filters.items()))
        .select(**columns)
    )


def _in_place(export: Export, sign: int) -> DemandFile | None:
    """The user's own file, if DuckDB reads its columns just as polars does."""
    raw = export.raw
    columns = export.columns
    days = {raw.schema[columns[name]] for name in _DATES if name in columns}
    quantity = raw.schema[columns["quantity"]]
    is_plain = (
        days == {pl.Date()} and not quantity.is_decimal() and len(set(map(str.lower, raw.schema))) == len(raw.schema)
    )
    return DemandFile.at(raw.parquet, columns, sign) if raw.parquet and is_plain and not export.filters else None


def _copied(lines: pl.LazyFrame, scratch: Path) -> DemandFile:
    names = [name for name in _COLUMNS if name in lines.collect_schema()]
    lines.select(names).sink_parquet(path := scratch / f"{uuid4()}.parquet", compression="lz4", statistics=False)
    return DemandFile.at(path, {name: name for name in names})


def _is_usable(name: str, dtype: pl.DataType) -> bool:
    match name:
        case "date" | "ordered_on":
            return isinstance(dtype, pl.Date | pl.Datetime)
        case "quantity":
            return dtype.is_numeric() and dtype != pl.Float32
        case _:
            return isinstance(dtype, pl.String | pl.Categorical | pl.Enum) or dtype.is_integer()


def _staged(
    exports: list[Export], statuses: list[str], settings: Settings, scratch: Path
) -> tuple[pl.LazyFrame, pl.DataFrame, list[Guess]]:
    """The good lines and the bad ones, after every cell has been parsed once."""
    files, formats = each_typed(exports, lambda export, given: typed_lines(export, given, statuses), settings)
    files, overlaps = counted_once([export.raw.label for export in exports], files, settings.input.overlap)
    pl.concat(files).drop("order").sink_parquet(path := scratch / f"{uuid4()}.parquet", compression="lz4")
    staged = scan_parquet(path)
    is_good = pl.col("rule").is_null()
    if exports[0].filters and staged.head(1).collect().is_empty():
        refuse_as_emptied(exports[0], settings)
    bad = staged.filter(~is_good).select(BadDemand.column_names()).sort("date", "file", "row")
    if (count := bad.select(pl.len()).collect().item()) > _MOST_BAD_ROWS:
        bad = bad.filter(pl.int_range(pl.len()).over("item", "location") < _BAD_ROWS_PER_SERIES)
        finding = f"{count:,} rows are bad, and only the first {_BAD_ROWS_PER_SERIES} of each series are counted below"
        formats.append(Guess(finding, is_doubt=True))
    return staged.filter(is_good), bad.collect(), formats + overlaps


def _sales_by(column: str, lines: pl.LazyFrame, stop: date) -> dict[str, int]:
    is_sale = (pl.col("quantity") > 0) & (pl.col("date") < stop)
    return dict(lines.group_by(pl.col(column).fill_null("")).agg(is_sale.sum()).collect(engine="streaming").rows())
