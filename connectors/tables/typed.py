"""Read a file's cells into the declared columns, with each bad row marked and explained."""

from collections.abc import Collection, Mapping, Sequence

import polars as pl

from ...config.columns import Column
from ...config.settings import Input, Settings
from ...config.tables import TABLES
from ...schemas.inputs import declared
from .cells.values import read_cells
from .cells.zones import zone_guess, zone_of
from .guesses import Guess, listed
from .headers import TableSpec
from .raw import FILE, ROW, SPILL, RawTable

_FEW_VALUES = 5
_TOO_MANY_CELLS = "has more cells than the header; put quotes around a cell that holds the separator"


def column_guesses(
    name: str, raw: RawTable, columns: dict[str, str], settings: Input, also_used: Collection[str] = ()
) -> list[Guess]:
    """The guesses made in opening the source, then which header is which column, and which are unused."""
    guesses = [
        Guess(f"{ours} is the column {theirs}", f'columns.{name}.{ours} = "{theirs}"', ours == theirs.lower())
        for ours, theirs in columns.items()
    ]
    zones = {header: zone for header in columns.values() if (zone := zone_of(raw.schema[header]))}
    guesses += [zone_guess(header, zone, settings.timezone) for header, zone in zones.items()]
    if unused := [header for header in raw.schema if header not in columns.values() and header not in also_used]:
        guesses.append(_unused_columns(name, raw, unused, has_location="location" in columns))
    return raw.guesses + guesses


def _unused_columns(table: str, raw: RawTable, unused: list[str], *, has_location: bool) -> Guess:
    """The note on the columns that are not used.

    A run mentions them only where a header that we do not know would do harm.
    """
    if table == "items":  # a default would take its place
        shown = unused
        is_plain = False
    elif table == "stock" or table.endswith("_orders"):  # it may say what a quantity means
        shown = [_with_values(raw, header) for header in unused[:20]]
        is_plain = False
    else:  # if it is the location, the locations would be merged
        takes_location = table in TABLES and any(column.name == "location" for column in TABLES[table].columns)
        shown = unused[:20]
        is_plain = has_location or not takes_location
    return Guess(f"not used, unless named under columns.{table}: {', '.join(shown)}", is_plain=is_plain)


def _with_values(raw: RawTable, header: str) -> str:
    """The header, and the values of a column that has few, as a status or a pack size has."""
    if raw.schema[header].is_nested() or isinstance(raw.schema[header], pl.Object | pl.Binary):
        return header
    values = raw.filled_texts(header).head(10_000).unique().collect()["text"]
    return f"{header} ({listed(values)})" if 0 < len(values) <= _FEW_VALUES else header


def typed_rows(
    spec: TableSpec,
    raw: RawTable,
    columns: dict[str, str],
    settings: Settings,
    carried: Sequence[pl.Expr],
    qualifiers: Mapping[Column, str],
) -> tuple[pl.LazyFrame, list[Guess]]:
    """Every declared column, the `qualifiers` and the `carried` columns, with `file`, `row`, `rule` and `message`."""
    rows = raw.scan()
    present = {column: columns[column.name] for column in spec.columns if column.name in columns} | dict(qualifiers)
    cells, guesses = read_cells(raw, rows, present, settings)
    values: dict[str, pl.Expr] = {found.column.name: pl.when(found.is_in_range()).then(found.value) for found in cells}
    faults = [(found, ~found.is_in_range() & (found.text.is_not_null() | found.column.required)) for found in cells]
    faults += [(found, found.value > values[limit]) for found in cells if (limit := found.column.not_after)]
    unused = settings.unused_columns(spec.name)
    for found, is_bad in faults:
        if (name := found.column.name) in unused:
            values[name] = pl.when(is_bad).then(None).otherwise(values[name])
    faults = [(found, is_bad) for found, is_bad in faults if found.column.name not in unused]
    for found in cells:
        if found.column.kind == "text":  # without the NUL, a code still tells which series the row costs
            values[found.column.name] = found.value.str.replace_all("\0", "", literal=True)
            faults.append((found, found.text.str.contains("\0", literal=True)))
    can_spill = SPILL in rows.collect_schema() and raw.separator
    spills = pl.col(SPILL).str.strip_chars() != "" if can_spill else pl.lit(False)
    empty = {name: pl.lit(None, column.dtype) for name, column in declared(spec.name).columns().items()}
    rows = rows.select(
        *((empty | values)[column.name].alias(column.name) for column in (*spec.columns, *qualifiers)),
        *carried,
        file=FILE,
        row=ROW,
        rule=pl.coalesce(
            pl.when(spills).then(pl.lit("row")),
            *(pl.when(is_bad).then(pl.lit(found.column.name)) for found, is_bad in faults),
        ),
        bad_text=pl.coalesce(
            pl.lit(None, pl.String), *(pl.when(is_bad).then(found.text.fill_null("")) for found, is_bad in faults)
        ),
    )
    return rows.with_columns(message=_message(present), rule=pl.lit("bad_") + pl.col("rule")).drop("bad_text"), guesses


def _message(headers: dict[Column, str]) -> pl.Expr:
    """A bad row's message, from `bad_text`, and `rule`, which is still the name of the column at fault."""
    text = pl.col("bad_text")
    rule = pl.col("rule")
    header_of = {column.name: header for column, header in headers.items()}
    shown = (
        pl.when(text.str.contains("\0", literal=True))
        .then(pl.format('"{}" with a NUL character in it', text.str.replace_all("\0", "", literal=True).str.head(60)))
        .otherwise(pl.format('"{}"', text.str.head(60)).replace('""', "empty"))
    )
    bad_cell = pl.format(
        "{} is {}; expected {}",
        rule.replace_strict(header_of, default=None, return_dtype=pl.String),
        shown,
        rule.replace_strict({column.name: column.expected for column in headers}, default=None),
    )
    problem = pl.when(rule == "row").then(pl.lit(_TOO_MANY_CELLS)).otherwise(bad_cell)
    return pl.format("{}, row {}: {}", "file", "row", problem)
