"""Quantities in packs, or in another unit than the item is kept in."""

import re
from dataclasses import replace

import polars as pl

from ....config.qualifiers import BASE_QUANTITY, OF_UNITS, quantity_of
from ....config.tables import TODAYS_TABLES
from ....config.units import is_measure, is_packaging, ratio_of, usual_unit
from ..guesses import Guess, listed
from ..headers import TableSpec, find_header, folded
from ..raw import RawTable
from .qualifiers import Qualifiers

_WITH_UNIT = r"^(?<number>(?:\(-\)|-)?\s*\d[\d.,'\s]*?-?)\s*(?<unit>\pL+)\.?$"
_IN_BASE_UNIT = re.compile(rf".*({BASE_QUANTITY.sure})(items)?")
_AS_ENTERED = re.compile(r"ofentry|inune$|erfass|erfmg")
_IN_PACKS = re.compile(r"(no|number)?(of)?(qty|quantity)?(in)?(packs|cases|boxes|cartons)(ordered)?")


def without_units_in_cells(raw: RawTable, header: str) -> tuple[RawTable, list[Guess]]:
    """Splits the units off the quantities.

    `6 pcs` becomes 6, and a column for the unit. A report that prints units and never a 0 leaves a blank for it.
    """
    # A workbook keeps that report's units in the cells' format.
    is_balance = folded(header) == "closingbalancequantity"
    if raw.schema[header] != pl.String and not is_balance:
        return raw, []
    first = raw.filled_texts(header).head(200).collect()["text"]
    has_units = 2 * first.str.contains(_WITH_UNIT).sum() > len(first)
    if not has_units and not is_balance:
        return raw, []
    text = raw.marked_text(header)
    parts = text.str.extract_groups(_WITH_UNIT).struct
    number = pl.coalesce(parts["number"].str.replace(r"^\(-\)", "-"), text)
    findings = [f"{header} has units in its cells"] * has_units
    if raw.scan().select((text == "").any() & ~number.str.contains(r"^[0.,]+$").any()).collect().item():
        number = number.replace("", "0")
        findings.append("a blank is 0" if has_units else f"a blank in {header} is 0")
    units = {} if find_header(["unit", "uom"], raw.schema) or not has_units else {"unit": parts["unit"]}
    rows = raw.scan().with_columns(number.alias(header), **units)
    return raw.with_rows(rows), [Guess(", and ".join(findings))] if findings else []


def with_matching_units(
    spec: TableSpec, columns: dict[str, str], found: Qualifiers
) -> tuple[dict[str, str], Qualifiers]:
    """The columns and qualifiers with only those units and factors that belong to the quantity that is read."""
    quantity = quantity_of(spec.name)
    if quantity is None:
        return columns, found
    header = columns[quantity]
    base_unit = found.header("base_unit")
    unit = columns.get("unit") or found.header("unit")
    is_in_base_unit = (
        _IN_BASE_UNIT.fullmatch(folded(header))
        or (spec.profile and find_header(spec.profile.in_base_unit, [header]))
        or (base_unit and not unit and not _AS_ENTERED.search(folded(header)))
    )
    unrelated = {"base_quantity", "received"} if spec.is_open_quantity(header) else set[str]()
    if is_in_base_unit:
        unrelated |= {one.name for one in OF_UNITS}
        columns = {ours: theirs for ours, theirs in columns.items() if ours != "unit" or ours in spec.pinned}
        if base_unit and any(column.name == "unit" for column in spec.columns):
            columns = {"unit": base_unit} | columns
    elif not unit and not spec.name.endswith("_orders"):  # then a factor is only a fact about the item
        unrelated.add("pack_size")
    unrelated -= set(spec.pinned)
    sure = {name: headers for name, headers in found.sure.items() if name not in unrelated}
    # A doubtful column needs no warning once its question is answered.
    answered = unrelated & {"received"}
    if is_in_base_unit or "pack_size" in sure or "base_quantity" in sure:
        answered.add("pack_size")
    maybe = {name: headers for name, headers in found.maybe.items() if name not in answered}
    return columns, replace(found, sure=sure, maybe=maybe)


def entered_without_unit(spec: TableSpec, columns: dict[str, str], found: Qualifiers) -> list[Guess]:
    header = columns.get(quantity_of(spec.name) or "", "")
    if not _AS_ENTERED.search(folded(header)) or "unit" in {*columns, *found.sure} or "quantity" in spec.pinned:
        return []
    return [
        Guess(
            f"{header} may be in any unit, and no column says which. Export the quantity in the base unit; if they are"
            f' the same, set columns.{spec.name}.quantity = "{header}"',
            is_doubt=True,
        )
    ]


def in_base_units(
    rows: pl.LazyFrame, spec: TableSpec, columns: dict[str, str], found: Qualifiers
) -> tuple[pl.LazyFrame, list[Guess]]:
    """Adds `factor`, the item's own units in one of the row's. A row that cannot be converted is bad."""
    name = quantity_of(spec.name) or "quantity"
    names = rows.collect_schema().names()
    quantity = pl.col(name)
    header = columns[name]
    guesses = list[Guess]()
    unit = pl.col("unit") if "unit" in names else pl.lit(None, pl.String)
    base = pl.col("base_unit") if "base_unit" in names else pl.lit(None, pl.String)
    factors: list[pl.Expr] = []
    if "base_quantity" in names:
        factors.append(pl.when(quantity != 0).then((pl.col("base_quantity") / quantity).abs()))
    if "pack_size" in names:
        is_own = usual_unit(unit) == usual_unit(base)
        is_piece = (usual_unit(unit) == "each") & pl.lit("pack_size" not in found.sure)
        size = pl.when(pl.col("pack_size") > 0, ~(is_own | is_piece).fill_null(False)).then("pack_size")
        if "pack_size" not in found.sure:
            size, guesses = _if_in_packs(rows, size, unit, header, found)
        factors.append(size)
    factor = pl.coalesce(*factors, ratio_of(usual_unit(unit), usual_unit(base)))
    rows = rows.with_columns(factor=factor)
    advice = f"Export it in the item's own unit, or name the units in one as columns.{spec.name}.pack_size"
    is_foreign = pl.col("factor").is_null() & (usual_unit(unit) != usual_unit(base)) & (quantity != 0)
    problem = pl.format('{} is in "{}", and the item is kept in "{}". {}', pl.lit(header), unit, base, pl.lit(advice))
    rows = _rejecting(rows, is_foreign, problem)
    if "unit" in found.sure and "item" in names and "base_unit" not in names:
        as_given = pl.when(pl.col("factor").is_null()).then(usual_unit(unit)).otherwise(None)
        problem = pl.format('{} is in "{}" here, and in another unit elsewhere. {}', "item", unit, pl.lit(advice))
        is_mixed = as_given.drop_nulls().n_unique().over("item") > 1
        if spec.name in TODAYS_TABLES:  # their measures are converted at the series
            first = as_given.drop_nulls().first().over("item")
            rows = rows.with_columns(is_odd=as_given.is_not_null() & ratio_of(as_given, first).is_null())
            is_mixed &= pl.col("is_odd").any().over("item")
        rows = _rejecting(rows, is_mixed, problem).drop("is_odd", strict=False)
        units = rows.filter(pl.col("factor").is_null(), pl.col("rule").is_null()).select(unit.unique()).collect()
        guesses += packaging_doubts(spec, found.sure["unit"][0], units.to_series())
    if "unit" in columns or spec.name in TODAYS_TABLES:
        rows = rows.with_columns(unit=pl.coalesce(base, pl.when(pl.col("factor").is_null()).then(unit)))
    return rows.with_columns(pl.col("factor").fill_null(1)), guesses


def _if_in_packs(
    rows: pl.LazyFrame, size: pl.Expr, unit: pl.Expr, header: str, found: Qualifiers
) -> tuple[pl.Expr, list[Guess]]:
    """A warning where the quantities may be in packs.

    A pack size may be a mere fact about the item. Purchases in units would mostly be whole packs.
    """
    quantity = pl.col(quantity_of(found.table) or "quantity")
    size_header = found.maybe["pack_size"][0]
    packed = rows.filter(size != 1, quantity != 0).select(quantity.alias("count"), size=size, unit=unit).collect()
    if packed.is_empty():
        return pl.lit(None, pl.Float64), []
    count = pl.col("count")
    sizes = packed["size"].cast(pl.String).str.strip_suffix(".0")
    shows_packs = (count < pl.col("size")).mean() > 0.5
    shows_packs |= is_packaging(pl.col("unit")).all(ignore_nulls=False).fill_null(False)
    in_packs = _IN_PACKS.fullmatch(folded(header)) or (
        found.table == "open_orders" and packed.select(shows_packs).item()
    )
    effect = f"{header} is {'multiplied' if in_packs else 'not multiplied'} by it"
    doubt = found.doubt("pack_size", size_header, sizes, effect, f"{header} counts packs")
    return size if in_packs else pl.lit(None, pl.Float64), [doubt]


def packaging_doubts(spec: TableSpec, header: str, units: pl.Series) -> list[Guess]:
    """Warnings about units that nothing converts, and that an item is seldom kept in."""
    is_odd = ~is_measure(pl.lit(units)) if spec.name == "open_orders" else is_packaging(pl.lit(units))
    packs = units.filter(pl.select(is_odd).to_series())
    if packs.is_empty() or "unit" in spec.pinned:
        return []
    key = f"columns.{spec.name}"
    return [
        Guess(
            f"{header} is {listed(packs)} on some rows, whose quantities count as they stand"
            f"{' unless the demand has a unit that they convert to' * (spec.name in TODAYS_TABLES)}. If those items are"
            f' kept in that unit, set {key}.unit = "{header}"; if not, name the units in one as {key}.pack_size',
            is_doubt=True,
        )
    ]


def _rejecting(rows: pl.LazyFrame, is_bad: pl.Expr, problem: pl.Expr) -> pl.LazyFrame:
    return rows.with_columns(
        rule=pl.coalesce("rule", pl.when(is_bad).then(pl.lit("bad_unit"))),
        message=pl.coalesce("message", pl.when(is_bad).then(pl.format("{}, row {}: {}", "file", "row", problem))),
    )
