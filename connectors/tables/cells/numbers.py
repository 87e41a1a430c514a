"""Both ways in which a text can be read as a number."""

import polars as pl

from ..raw import EXACT

_DECORATION = r"(?i)[€$£¥]|\b(kr|sek|nok|dkk|eur|usd|gbp|chf)\b\.?"
_GROUP_MARKS = r"\s'’"
_FULL_WIDTH = {chr(ord(sign) + 0xFEE0): sign for sign in "0123456789.,+-%"}


def read_number(text: pl.Expr, decimal: str) -> pl.Expr:
    """The number in a text.

    Thousands must come in proper groups, so 1,5 is no number where the decimal mark is a point. 10 % is 0.1.
    """
    other = "," if decimal == "." else "."
    bare = (
        text.str.replace_many(_FULL_WIDTH).str.replace_all(_DECORATION, "").str.replace("[−–]", "-").str.strip_chars()
    )
    is_percent = bare.str.ends_with("%")
    signed = bare.str.strip_suffix("%").str.strip_chars().str.replace(r"^\((.*)\)$|^(.*[^-])-$", "-$1$2")
    grouped = rf"[1-9]\d{{0,2}}([{other}{_GROUP_MARKS}]\d{{3}})+|[1-9]\d?(,\d\d)+,\d{{3}}"
    is_number = signed.str.contains(rf"^[+-]?\s*({grouped}|\d*)([{decimal}]\d*)?([eE][+-]?\d+)?$")
    plain = signed.str.replace_all(rf"[{other}{_GROUP_MARKS}]", "").str.replace(",", ".")
    number = pl.when(is_number).then(plain.cast(pl.Float64, strict=False))
    return (
        pl.when(text.str.starts_with(EXACT))
        .then(text.str.strip_prefix(EXACT).cast(pl.Float64, strict=False))
        .when(is_percent)
        .then((number / 100).round(12))
        .otherwise(number)
    )
