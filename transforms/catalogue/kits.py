"""A kit's demand counts for its components, through every level."""

from graphlib import CycleError, TopologicalSorter

import dataframely as dy
import polars as pl

from ...config.errors import InputError
from ...config.limits import MAX_KIT_LEVELS, MAX_KIT_PARTS
from ...schemas.inputs import Kits
from .matching import with_known_spelling
from .refusals import rejecting

_NAMED_KITS = 3


def flattened(kits: dy.DataFrame[Kits], items: pl.Series) -> tuple[pl.DataFrame, pl.DataFrame]:
    """`kit`, `component` and `per_kit` for every level below each kit; and bad rows, with the `item` they cost."""
    for message in kits.filter(pl.col("component").is_null())["message"].head(1):
        raise InputError(message)
    rows = with_known_spelling(with_known_spelling(kits, "kit", items), "component", items)
    rows = with_known_spelling(rows, "component", pl.concat([items, rows["kit"].drop_nulls()]))
    rows = rows.unique(["kit", "component", "quantity"], keep="first", maintain_order=True)
    message = pl.format(
        "{}, row {}: {} is in {} twice, with different quantities; keep one row", "file", "row", "component", "kit"
    )
    rows = rejecting(rows, pl.len().over("kit", "component") > 1, "duplicate", message)
    links = rows.filter(pl.col("rule").is_null()).select("kit", "component", per_kit="quantity")
    _refuse_loops_and_depth(links, file := rows["file"].first())

    levels = [links]
    sizes = links.group_by(component="kit").len()
    while levels[-1].height:
        ahead = levels[-1].join(sizes, "component")["len"].cast(pl.Int64).sum()
        if sum(level.height for level in levels) + ahead > MAX_KIT_PARTS:
            raise InputError(
                f"{file}: its kits have over {MAX_KIT_PARTS:,} parts through all levels, which is the limit."
            )
        below = levels[-1].join(links, left_on="component", right_on="kit")
        levels.append(
            below.group_by("kit", component="component_right").agg((pl.col("per_kit") * pl.col("per_kit_right")).sum())
        )
    parts = pl.concat(levels).group_by("kit", "component").agg(pl.col("per_kit").sum().round(9))
    bad = rows.drop_nulls("rule").with_columns(item="component", location=pl.lit(None, pl.String))
    inside_bad = bad.join(parts.select(item="kit", inner="component"), "item").with_columns(item="inner").drop("inner")
    return parts, pl.concat([bad, inside_bad])


def _refuse_loops_and_depth(links: pl.DataFrame, file: object) -> None:
    inside = dict(links.group_by("kit", maintain_order=True).agg("component").rows())
    depths: dict[str, int] = {}
    try:
        from_below = list(TopologicalSorter(inside).static_order())
    except CycleError as loop:
        raise InputError(
            f"{file}: a kit contains itself: {' is in '.join(loop.args[1])}. Remove one of those rows."
        ) from None
    for kit in from_below:
        depths[kit] = max((depths[part] + 1 for part in inside.get(kit, ())), default=0)
        if depths[kit] > MAX_KIT_LEVELS:
            raise InputError(
                f'{file}: "{kit}" has kits within kits over {MAX_KIT_LEVELS} levels deep, which is the limit.'
            )


def for_components(rows: pl.DataFrame, parts: pl.DataFrame) -> pl.DataFrame:
    """Each kit's rows once more for every component, with `per_kit`. A replaced kit may use its successor's parts."""
    kit = pl.when(pl.col("sold_as").is_in(parts["kit"].implode())).then("sold_as").otherwise("item")
    found = with_known_spelling(rows.with_columns(kit=kit).drop("per_kit"), "kit", parts["kit"]).join(parts, "kit")
    return found.with_columns(item="component").drop("component", "unit", strict=False)


def kits_named(parts: pl.DataFrame) -> pl.DataFrame:
    """`in_kits` for each `item`."""
    more = pl.when(pl.len() > _NAMED_KITS).then(pl.format(" and {} more", pl.len() - _NAMED_KITS)).otherwise(pl.lit(""))
    return parts.group_by(item="component").agg(in_kits=pl.col("kit").sort().head(_NAMED_KITS).str.join(", ") + more)
