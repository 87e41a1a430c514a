"""A variant that is stocked on its own is an item of its own."""

import polars as pl

from ..guesses import Guess
from ..raw import RawTable
from .qualifiers import Qualifiers


def with_variants_apart(raw: RawTable, item: str, found: Qualifiers) -> tuple[RawTable, list[Guess]]:
    """Makes each variant an item of its own.

    The code becomes ITEM/VARIANT. A size or colour only gets a warning, where one code has several.
    """
    code = raw.text(item)
    header = found.header("variant")
    if header is None:
        return raw, [doubt for header in found.maybe.get("variant", ()) for doubt in _doubts(raw, code, header, found)]
    if raw.filled_texts(header).head(1).collect().is_empty():
        return raw, []
    variant = raw.text(header)
    joined = pl.when(variant != "", code != "").then(code + "/" + variant).otherwise(code)
    rows = raw.scan().with_columns(joined.alias(item))
    example = rows.filter(variant != "").select(item).head(1).collect().item()
    guess = Guess(
        f'each {header} is an item of its own, such as "{example}", unless {found.setting("variant")}',
        found.setting("variant", header),
    )
    return raw.with_rows(rows), [guess]


def _doubts(raw: RawTable, code: pl.Expr, header: str, found: Qualifiers) -> list[Guess]:
    pairs = (raw.stream or raw.scan)().select(code=code, variant=raw.text(header)).unique()
    shared = pairs.collect(engine="streaming").filter(pl.col("code") != "", pl.col("code").is_duplicated())
    if shared.is_empty():
        return []
    effect = f'they count as one item, as for "{shared["code"].min()}"'
    return [found.doubt("variant", header, shared["variant"], effect, "each is stocked on its own")]
