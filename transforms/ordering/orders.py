"""What to order today, from whom."""

from dataclasses import replace

import dataframely as dy
import numpy as np
import polars as pl

from ...config.tables import KEY
from ...schemas.results import Orders
from ..calendars import HAS_MINIMUM
from ..dates import days_after
from ..grids import Grid, IntArray, Mask
from ..network import Network
from ..policy.stocking import BELOW_ZERO, LEAST_ORDER
from ..quantities import round_up, without_float_noise
from ..simulation.engine import EXCESS_DAYS, Moves, Opening, Policy, Simulation
from ..simulation.minimums import VERDICTS, WAIT, Minimums, TopUp
from .ahead import Terms
from .changes import as_changed, without_second_top_up
from .daily_policy import fixed_by_day
from .holds import NO_HOLD, held_lines


def todays_orders(series: pl.DataFrame, open_orders: pl.DataFrame, terms: Terms) -> pl.DataFrame:
    """Adds the first day of the simulation to series that have their outlook."""
    day = terms.day
    nothing = np.zeros(series.height)
    booked, rates, later, on_order = (
        series.select("booked_units", "ahead_per_day", "later_demand", "on_order").to_numpy().T
    )
    buying = terms.buying(series, EXCESS_DAYS + 1 if series.select(HAS_MINIMUM.any()).item() else 1)
    points, lots = fixed_by_day(series, day, 1)
    is_bought = (series["policy"].struct["days"] > 0).to_numpy()
    points = np.maximum(points, series["least_point"].to_numpy())
    # What is only owed takes the fewest packs that reach the item's minimum.
    if buying.fills_up:
        whole_packs = (points - series["position"].to_numpy()).clip(0) // buying.pack * buying.pack
        owed_lots = np.fmax(series["min_order_quantity"].to_numpy() - whole_packs, buying.pack)
    else:
        owed = pl.lit(pl.Series(points[0].clip(BELOW_ZERO))) - pl.col("position")
        in_packs = round_up(pl.max_horizontal(owed, LEAST_ORDER), pl.lit(pl.Series(buying.pack)))
        owed_lots = series.select(in_packs).to_numpy().T
    lots = np.where(is_bought, lots, owed_lots)
    # An order that is due today is not on the shelf yet.
    opening = Opening(
        (series["on_hand"] - series["backorders"]).to_numpy(), np.zeros((2, series.height)), on_order[None]
    )
    buying = replace(buying, booked=booked[None])
    network = buying.network or Network(np.full(series.height, -1))

    def first_day(points: Grid, minimums: Minimums | None = None) -> Moves:
        policy = Policy(points, lots, rates[None], later[None], returns_excess=True)
        return Simulation(policy, replace(buying, minimums=minimums), opening).start_period(0)

    def position_after(moves: Moves) -> pl.Expr:
        gained = network.at_buyers(moves.returned) - moves.returned - network.of_branches(moves.ordered)
        return without_float_noise(pl.col("position") + pl.Series(gained))

    # A line that waits asks nothing of its source, and is no part of a supplier's minimum. So branches come first.
    series = series.with_columns(is_bought=pl.Series(is_bought), **NO_HOLD)
    for depth in reversed(range(len(network.levels))):
        moves = first_day(points)
        lines = series.with_columns(position=position_after(moves), wanted=moves.ordered, lot=lots[0])
        found = held_lines(lines, terms.day)
        is_held = found["is_doubtful"] & pl.Series(network.depths == depth)
        series = series.with_columns(pl.when(is_held).then(found[name]).otherwise(name).alias(name) for name in NO_HOLD)
        points = np.where(is_held.to_numpy(), -np.inf, points)
    moves = first_day(points, buying.minimums)
    top_up = moves.top_up or TopUp(nothing, *np.zeros((2, series.height), np.int64))

    def today(quantities: Grid) -> pl.Expr:
        return without_float_noise(pl.lit(pl.Series(quantities)))

    def dated(days: pl.Expr | str) -> pl.Expr:
        return pl.lit(day) + pl.duration(days=days)

    is_branch = pl.col("supplied_by").is_not_null()
    release = pl.col("quantity") > 0
    sent = np.where(network.is_bought, moves.ordered, moves.sent)  # a source that is not known is taken to send all
    travel_days = pl.lit(pl.Series(network.from_buyer(buying.lead_periods[0])))
    is_returning = pl.lit(pl.Series(moves.returned > 0))
    rows = series.with_columns(
        position=position_after(moves),
        buyer=pl.Series(network.buyers, dtype=pl.UInt32),
        returned_on=pl.when(is_returning).then(dated(travel_days)),
        quantity=today(moves.ordered) * ~is_branch,
        top_up=today(top_up.units),
        transfer=today(sent) * is_branch,
        transfer_short=today(moves.ordered - sent),
        transfers_out=today(network.of_branches(sent) + moves.returned),
        returned=today(moves.returned),
        returned_to=pl.when(is_returning).then(series["location"].gather(network.buyers)),
        minimum=pl.Series(VERDICTS).gather(top_up.verdicts),
    ).pipe(without_second_top_up)
    coming = pl.concat([open_orders, returns_as_orders(rows)], how="diagonal_relaxed")
    source_days = _source_days(series, coming, network, (moves.ordered > 0) & (sent == 0), terms)
    is_at_point = pl.col("position") <= pl.col("point") + 1e-9
    reason = pl.when(pl.col("quantity") == pl.col("top_up")).then(pl.lit("top_up")).when("is_bought", is_at_point)
    rows = rows.with_columns(reason=reason.then(pl.lit("point")).otherwise(pl.lit("owed")))
    return as_changed(rows).with_columns(
        as_of=day,
        source_days=source_days,
        release=release,
        is_bought=pl.col("is_bought") & pl.col("hold").is_null(),
        reason=pl.when(release).then("reason"),
        order_up_to=without_float_noise(pl.col("point") + pl.col("order_quantity")),
        due_date=pl.when(release | (pl.col("transfer") + pl.col("proposed") > 0)).then(dated("delivery_days")),
        next_order_date=pl.when(pl.col("first_order_days") > 0).then(dated("first_order_days")),
        value=(pl.col("quantity") * pl.col("unit_cost")).round(2),
        minimum=pl.when(release, HAS_MINIMUM).then("minimum"),
        reached_on=pl.when(release, pl.Series(top_up.verdicts >= WAIT)).then(dated(pl.lit(pl.Series(top_up.periods)))),
    )


def returns_as_orders(rows: pl.DataFrame) -> pl.DataFrame:
    """The excess that goes back today, as open orders of the sites that get it."""
    return rows.filter(pl.col("returned") > 0).select(place="buyer", quantity="returned", due_date="returned_on")


def _source_days(
    series: pl.DataFrame, open_orders: pl.DataFrame, network: Network, gets_nothing: Mask, terms: Terms
) -> IntArray:
    """For how long each branch that `gets_nothing` today must wait until its source has stock."""
    due_days = open_orders.select(days_after(terms.day, pl.col("due_date")).fill_null(1).clip(1)).to_series()
    next_due = np.full(series.height, np.iinfo(np.int32).max)
    np.minimum.at(next_due, open_orders["place"].to_numpy(), due_days.to_numpy())
    delivery_days = series["delivery_days"].to_numpy()
    waits = np.zeros(series.height, np.int64)
    for level in network.levels[1:]:
        waits[level] = np.minimum(next_due, waits + delivery_days)[network.sources[level]] * gets_nothing[level]
    return waits


def orders_for(proposal: pl.LazyFrame) -> dy.DataFrame[Orders]:
    """From rows of the Proposal: by supplier, the most urgent first."""
    rows = proposal.select(*Orders.column_names(), "lead_time_days").collect()
    urgency = [
        ~pl.col("release"),
        pl.col("hold").is_null(),
        "at_risk_from",
        pl.col("cover_days") - pl.col("lead_time_days"),
    ]
    ranked = rows.select("supplier", "release", row=pl.int_range(pl.len()))
    ranked = ranked[rows.select(pl.arg_sort_by([*urgency, "position", *KEY], nulls_last=True)).to_series()]
    by_supplier = pl.when("release").then(pl.col("rank").min().over("supplier")).otherwise("rank")
    return Orders.cast(Orders.cast(rows)[ranked.with_row_index("rank").sort(by_supplier, "rank")["row"]])


def next_order_days(rows: pl.LazyFrame) -> pl.DataFrame:
    """From rows of the Proposal: each supplier that takes no order today with its next order day, the soonest first."""
    waiting = rows.drop_nulls("next_order_date").filter(pl.col("supplied_by").is_null())
    days = waiting.group_by("supplier").agg(pl.min("next_order_date"))
    return days.sort("next_order_date", "supplier", nulls_last=True).collect()


def supplier_orders(rows: pl.LazyFrame) -> pl.DataFrame:
    """From rows of the Proposal: each supplier's order of today against its minimums, the most urgent first."""
    return (
        rows.filter("release")
        .group_by("supplier")
        .agg(
            pl.col("min_order_value", "min_order_size", "minimum", "reached_on").first(),
            pl.col("at_risk_from").min(),
            lines=pl.len(),
            value=pl.col("value").sum().round(2),
            size=without_float_noise((pl.col("quantity") * pl.col("unit_size")).sum()),
            top_up_value=(pl.col("top_up") * pl.col("unit_cost")).sum().round(2),
        )
        .sort("at_risk_from", "supplier", nulls_last=True)
        .collect()
    )
