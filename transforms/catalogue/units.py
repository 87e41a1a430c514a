"""Units of measure that are spelt in several ways."""

import polars as pl

_SYNONYMS = {
    "each": "ea pc pcs pce piece pieces unit units unit(s) un nos no st stk stck stück styck stuks pièce pièces",
    "kg": "kgs kgm kilo kilos kilogram kilograms kilogramm",
    "g": "gr grm gram grams gramm",
    "lb": "lbs pound pounds",
    "l": "lt ltr liter liters litre litres",
    "m": "mtr meter meters metre metres",
    "ft": "foot feet",
    "box": "bx boxes",
    "case": "cs cases",
    "carton": "ctn cartons",
    "pack": "pk pac pak packs",
    "pair": "pr paar par pairs",
    "dozen": "dz doz dozens",
}
_USUAL = {word: unit for unit, words in _SYNONYMS.items() for word in words.split()}


def usual_unit(unit: pl.Expr) -> pl.Expr:
    return unit.str.strip_chars().str.strip_suffix(".").str.to_lowercase().replace(_USUAL).replace("", None)
