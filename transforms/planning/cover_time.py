"""How long today's stock lasts against the seasonal forecast, and what to order."""

from datetime import date

import dataframely as dy
import numpy as np
import polars as pl

from ...config.tables import KEY
from ...schemas.inputs import Stock
from ...schemas.results import Orders
from ..catalogue.matching import few, respelt_keys
from ..grids import ratio, running_totals
from ..quantities import tidy
from ..season.indices import Indices

MOST_COVER_DAYS = 999
_SERIES_AT_ONCE = 2000


def with_positions(table: pl.DataFrame, given: dy.DataFrame[Stock]) -> tuple[pl.DataFrame, list[str]]:
    """The series whose stock is known, with their `position`, and warnings about the rest. Unknown is never 0."""
    only_locations = table.filter(pl.col("item").is_unique()).select("item", only="location")
    stock = respelt_keys(given, table).join(only_locations, "item", "left")
    stock = stock.with_columns(pl.coalesce("location", "only"))
    position = pl.col("on_hand") + pl.col("on_order").fill_null(0) - pl.col("backorders").fill_null(0)
    positions = (
        stock.group_by(KEY)
        .agg(position=tidy(position.sum()), rows=pl.len(), is_good=pl.col("rule").is_null().all())
        .filter("is_good")
    )
    known, unknown = (table.join(positions, KEY, how) for how in ("inner", "anti"))
    warnings: list[str] = stock["message"].drop_nulls().head(3).to_list()
    if (added := known.filter(pl.col("rows") > 1)).height:
        warnings.append(f"{added.height:,} series have several rows of stock, which were added: {few(added['item'])}.")
    if unknown.height:
        warnings.append(
            f"{unknown.height:,} series have no good row of stock at their location, and get no order:"
            f" {few(unknown['item'])}."
            + (
                " An item with several locations needs a location in the stock table."
                if stock["location"].has_nulls()
                else ""
            )
        )
    return known, warnings


def orders_for(table: pl.DataFrame, day: date) -> dy.DataFrame[Orders]:
    """Most urgent first. `table` has the parameters, `override` and `position`."""
    position, lot, point = pl.col("position"), pl.col("order_quantity"), pl.coalesce("override", "reorder_point")
    for_backorders = tidy(-position / lot).ceil()
    lots = (
        pl.when(pl.col("fault").is_not_null())
        .then(0)
        .when("replenish")
        .then(tidy((point - position) / lot).floor() + 1)
        .otherwise(for_backorders)
    )
    cover_days = pl.concat(_cover_days(rows, day) for rows in table.iter_slices(_SERIES_AT_ONCE))
    return Orders.cast(
        table.with_columns(cover_days=cover_days.round(2), release=lots > 0, quantity=tidy(lots.clip(0) * lot))
        .with_columns(due_date=pl.when("release").then(pl.lit(day) + pl.duration(days="lead_time_days")))
        .sort(~pl.col("release"), pl.col("cover_days") - pl.col("lead_time_days"), *KEY)
    )


def _cover_days(rows: pl.DataFrame, day: date) -> pl.Series:
    """The lead time uses up exactly its stored demand, which may have come from the user's forecasts."""
    season = Indices.of(rows, day).between(0, MOST_COVER_DAYS)
    lead_days, per_day, lead_time_demand = (
        rows[name].to_numpy() for name in ("lead_time_days", "demand_per_day", "lead_time_demand")
    )
    in_lead_time = np.arange(MOST_COVER_DAYS)[:, None] < lead_days
    early_per_day = np.where(
        lead_days > MOST_COVER_DAYS, per_day, ratio(lead_time_demand, np.where(in_lead_time, season, 0).sum(axis=0))
    )
    demand = np.where(
        (rows["status"] == "no_demand").to_numpy(), 0, season * np.where(in_lead_time, early_per_day, per_day)
    )

    free = (rows["position"] - rows["safety_stock"] - rows["undershoot_mean"]).to_numpy()
    used = running_totals(demand)
    whole_days = (used[1:] <= free).sum(axis=0)
    last = np.minimum(whole_days, MOST_COVER_DAYS - 1), np.arange(rows.height)
    return pl.Series((whole_days + ratio(free - used[last], demand[last])).clip(0, MOST_COVER_DAYS))
