"""Rows of today's tables that are in no position: they reach no series, or are orders that will hardly come."""

from datetime import date

import dataframely as dy
import polars as pl

from ...config.tables import KEY
from ...schemas.fields import conformed
from ...schemas.results import Uncounted
from ..catalogue.matching import some_of, with_matches

_LAPSE_DAYS = 60  # past its due date, or two lead times if that is longer


def with_lapse_dates(orders: pl.DataFrame, series: pl.DataFrame) -> pl.DataFrame:
    """Adds the day from which an open order is `asked_on` about, and the day that it `lapses_on`."""
    days = (2 * pl.col("lead_time_days")).clip(_LAPSE_DAYS)
    due = pl.when(pl.col("quantity") > 0, days.is_not_null()).then("due_date")
    return with_matches(orders, series.select(*KEY, "lead_time_days"), KEY).with_columns(
        asked_on=due + pl.duration(days=days // 2), lapses_on=due + pl.duration(days=days + 1)
    )


def uncounted_rows(tables: dict[str, pl.DataFrame], series: pl.DataFrame, day: date) -> dy.DataFrame[Uncounted]:
    """The dearest first. A row that reaches no series is valued at its item's cost elsewhere."""
    keys = series.select(KEY)
    found = [
        rows.filter(pl.col("rule").is_null())
        .join(keys, KEY, "anti")
        .with_columns(table=pl.lit(name), why=pl.lit("no_series"), quantity=pl.col("^(on_hand|quantity)$"))
        for name, rows in tables.items()
    ]
    lapsed = tables["open_orders"].filter(pl.col("lapses_on") <= day)
    rows = pl.concat([*found, lapsed.with_columns(table=pl.lit("open_orders"), why=pl.lit("overdue"))], how="diagonal")
    costs = series.select("item", "unit_cost").join(rows, "item", "semi").group_by("item").agg(pl.mean("unit_cost"))
    rows = rows.join(costs, "item", "left").with_columns(value=(pl.col("quantity") * pl.col("unit_cost")).round(2))
    return conformed(rows.sort(-pl.col("value"), -pl.col("quantity"), "file", "row", nulls_last=True), Uncounted)


def uncounted_warnings(uncounted: dy.DataFrame[Uncounted], orders: pl.DataFrame, day: date) -> list[str]:
    def amounts(rows: pl.DataFrame) -> str:
        worth = f", worth {rows['value'].sum():,.0f}" if rows["value"].count() else ""
        some = " where the cost is known" if 0 < rows["value"].count() < rows.height else ""
        return f"They hold {rows['quantity'].sum():,.0f} units{worth}{some}, and `reorder stock` lists them."

    def named(rows: pl.DataFrame) -> str:
        return some_of(rows.select(pl.concat_str("order", "item", separator=" for ", ignore_nulls=True)).to_series())

    warnings = list[str]()
    if (lost := uncounted.filter(why="no_series")).height:
        warnings.append(
            f"{lost.height:,} rows are for series that have no parameters, or need a location: {some_of(lost['item'])}."
            f" {amounts(lost)}"
        )
    if (lapsed := uncounted.filter(why="overdue")).height:
        warnings.append(
            f"{lapsed.height:,} open orders are so long overdue that they no longer count: {named(lapsed)}."
            f" {amounts(lapsed)} Close them, or give them a new due date."
        )
    if (late := orders.filter(pl.col("asked_on") < day, pl.col("lapses_on") > day)).height:
        warnings.append(
            f"{late.height:,} open orders are long overdue: {named(late)}. Will they come? Without a new due date,"
            f" the first stops counting on {late['lapses_on'].min()}."
        )
    return warnings
