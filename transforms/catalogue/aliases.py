"""The one step that brings a table's rows to the planned series and its unit, by the ways that its sales take."""

import dataframely as dy
import polars as pl

from ...config.tables import KEY
from ...config.units import is_known_unit, ratio_of, usual_unit
from ...schemas.series import Aliases
from .matching import with_known_keys
from .refusals import rejecting

_TARGET = ["series_item", "series_location"]


def aliases_of(
    series: pl.DataFrame, codes: pl.DataFrame, successors: pl.DataFrame, moves: pl.DataFrame, parts: pl.DataFrame
) -> dy.DataFrame[Aliases]:
    """`successors` that have no location hold at every one. A kit that is planned itself keeps its own rows."""
    own = series.select(*KEY, series_item="item", series_location="location", kind=pl.lit("own"), per_unit=1.0)

    def replaced_by(targets: pl.DataFrame) -> pl.DataFrame:
        found = successors.join(targets, left_on="successor", right_on="item", suffix="_there")
        is_there = (pl.col("location") == pl.col("location_there")).fill_null(True)
        return found.filter(is_there).with_columns(location="location_there").select(own.columns)

    direct = pl.concat([own, replaced_by(own)])
    moved = moves.join(direct, left_on=["item", "successor"], right_on=KEY).select(own.columns)
    replaced = pl.concat([direct[own.height :], moved]).unique(KEY).with_columns(kind=pl.lit("replaced"))
    kits = parts.join(pl.concat([own, replaced]), left_on="component", right_on="item")
    kits = kits.with_columns(item="kit", kind=pl.lit("kit"), per_unit="per_kit").select(own.columns)
    kits = pl.concat([kits, replaced_by(kits).join(kits, "item", "anti")]).join(own, KEY, "anti")
    units = codes.drop_nulls(["series_id", "unit"]).group_by(KEY).agg(usual_unit(pl.col("unit")).drop_nulls().min())
    rows = pl.concat([own.join(units.drop_nulls(), KEY), replaced, kits.join(replaced, KEY, "anti")], how="diagonal")
    return Aliases.cast(rows.sort(*KEY, *_TARGET))


def known_codes(series: pl.DataFrame, aliases: dy.DataFrame[Aliases]) -> pl.Series:
    return pl.concat([series["item"], aliases["item"]])


def under_series_codes(rows: pl.DataFrame, series: pl.DataFrame, aliases: dy.DataFrame[Aliases]) -> pl.DataFrame:
    """A replaced item's rows as its successor's, and a kit's once for each part.

    Adds `kind`, `per_unit`, and the code that the row was `given_as`. A row without a location stays without.
    """
    others = aliases.filter(pl.col("kind") != "own").drop("unit")
    rows = with_known_keys(rows, pl.concat([series.select(KEY), others.select(KEY)])).with_columns(given_as="item")
    # Where an item has only changed its site, the code alone says all.
    anywhere = others.join(series, "item", "anti").unique(["item", "series_item"], keep="first", maintain_order=True)
    anywhere = anywhere.with_columns(pl.lit(None, pl.String).alias(name) for name in ("location", "series_location"))
    return (
        rows.join(pl.concat([others, anywhere]), KEY, "left", nulls_equal=True, maintain_order="left")
        .with_columns(
            pl.col("kind").fill_null("own"),
            pl.col("per_unit").fill_null(1),
            item=pl.coalesce("series_item", "item"),
            location=pl.coalesce("series_location", "location"),
        )
        .drop(_TARGET)
    )


def at_their_series(rows: pl.DataFrame, series: pl.DataFrame) -> pl.DataFrame:
    """With their keys spelt as the series'. A row of an item that is planned at one location need not name it."""
    only_locations = series.select("item", only="location").filter(pl.col("item").is_unique())
    rows = with_known_keys(rows, series).join(only_locations, "item", "left", maintain_order="left")
    return rows.with_columns(pl.coalesce("location", "only")).drop("only")


def in_series_units(
    tables: list[pl.DataFrame], series: pl.DataFrame, aliases: dy.DataFrame[Aliases]
) -> list[pl.DataFrame]:
    """Tables of today at their series, in the unit of its demand, or else in the first that these tables name.

    A row in a unit that is plainly another, and that cannot be converted, is bad.
    """
    # A code that is planned at one site and stands for another item elsewhere needs its location.
    unambiguous = series.select(KEY).join(aliases.filter(pl.col("item") != pl.col("series_item")), "item", "anti")
    tables = [at_their_series(under_series_codes(rows, series, aliases), unambiguous) for rows in tables]
    unit = pl.when(pl.col("kind") != "kit").then(usual_unit(pl.col("unit")))
    named = [rows.drop_nulls("unit").select(*KEY, unit=unit) for rows in tables]
    units = pl.concat([aliases.select(*KEY, "unit"), *named])
    units = units.drop_nulls("unit").unique(KEY, keep="first").rename({"unit": "kept_in"})
    kept_in = pl.col("kept_in")
    of_kits = pl.when(kind="kit").then(ratio_of(usual_unit(pl.col("unit")), pl.lit("each")))
    factor = pl.coalesce(pl.when(unit == kept_in).then(1.0), ratio_of(unit, kept_in), of_kits)
    message = pl.format(
        '{}, row {}: {} is in "{}" here, and is planned in "{}". Export it in that unit, or add a column pack_size',
        *("file", "row", "given_as", "unit", kept_in),
    )

    def converted(rows: pl.DataFrame) -> pl.DataFrame:
        if rows["unit"].count():
            rows = rows.join(units, KEY, "left", maintain_order="left")
            is_foreign = factor.is_null() & is_known_unit(unit) & is_known_unit(kept_in)
            rows = rejecting(rows, is_foreign, "bad_unit", message)
            rows = rows.with_columns(pl.col("per_unit") * factor.fill_null(1)).drop("kept_in")
        amounts = pl.col("^(on_hand|on_order|backorders|quantity)$")
        return rows.with_columns((amounts * pl.col("per_unit")).round(9)).drop("per_unit")

    return list(map(converted, tables))
