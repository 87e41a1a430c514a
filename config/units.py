"""Units of measure that are spelt in several ways, and those that convert whatever the item."""

import polars as pl

# In lower case and without accents, as `usual_unit` compares them.
_SYNONYMS = {
    "each": "ea pc pcs pce piece pieces unit units unit(s) un nos no st stk stck stuck styck stuks"
    " unite unites unidad unidades",
    "kg": "kgs kgm kilo kilos kilogram kilograms kilogramm",
    "g": "gr grm gram grams gramm",
    "lb": "lbs pound pounds",
    "l": "lt ltr liter liters litre litres",
    "m": "mtr meter meters metre metres",
    "ft": "foot feet",
    "box": "bx boxes kiste lada caja boite doos",
    "case": "cs cases",
    "carton": "ctn car kar krt cartons karton kartong",
    "pack": "pk pac pak pkg packs package packung paket forp frp",
    "pair": "pr paar par pairs",
    "dozen": "dz doz dzn dozens dozen(s) dutzend dussin douzaine douzaines docena docenas",
    "pallet": "pal plt pallets palette pall",
    "t": "to tonne tonnes",
    "ml": "millilitre milliliter",
}
_USUAL = {word: unit for unit, words in _SYNONYMS.items() for word in words.split()}
_PACKAGING = r"^(box|case|carton|pack|dozen|gross|pallet|crate|tray|bundle|drum)\b|\d\d|\D\d$"
_SIZES = (
    {"each": 1, "dozen": 12, "gross": 144},
    {"g": 1, "kg": 1000, "t": 10**6, "lb": 453.59237},
    {"ml": 1, "cl": 10, "l": 1000},
    {"mm": 1, "cm": 10, "m": 1000, "ft": 304.8},
)
_RATIOS = {f"{one} {other}": sizes[one] / sizes[other] for sizes in _SIZES for one in sizes for other in sizes}


def is_packaging(unit: pl.Expr) -> pl.Expr:
    """Whether a unit is a kind of pack, such as box or CS12, and unlike m2."""
    return usual_unit(unit).str.replace(r"^c?m[23]$", "").str.contains(_PACKAGING)


def is_measure(unit: pl.Expr) -> pl.Expr:
    return usual_unit(unit).is_in([name for sizes in _SIZES for name in sizes]) & ~is_packaging(unit)


def is_known_unit(unit: pl.Expr) -> pl.Expr:
    """Whether a usual unit is one whose spellings we know, so that another word means another unit."""
    return unit.is_in([*_SYNONYMS, *(name for sizes in _SIZES for name in sizes)])


def ratio_of(unit: pl.Expr, base: pl.Expr) -> pl.Expr:
    """How many `base` one `unit` is, or null. Both are usual units. "Pack of 6" says so itself."""
    said = unit.str.extract(r"^\pL+ (?:of|a|de|mit|om) (\d+)$").cast(pl.Float64)
    known = (unit + " " + base).replace_strict(_RATIOS, default=None, return_dtype=pl.Float64)
    return pl.coalesce(known, pl.when(base == "each").then(said))


def usual_unit(unit: pl.Expr) -> pl.Expr:
    """One spelling for each unit, whatever the case, accents and language. Null where it is empty."""
    return (
        unit.str.normalize("NFKD")
        .str.replace_all(r"[\u0300-\u036f]", "")
        .str.normalize("NFC")
        .str.strip_chars()
        .str.strip_suffix(".")
        .str.to_lowercase()
        .replace(_USUAL)
        .replace("", None)
    )
