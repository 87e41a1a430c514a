"""What becomes of today's stock against the seasonal forecast, if nothing more is ordered."""

from datetime import date

import numpy as np
import polars as pl

from ..dates import YEAR_DAYS, days_after
from ..grids import Grid, IntArray, ratio, running_totals, take_rows
from ..policy.stocking import IS_TO_ORDER
from ..quantities import without_float_noise
from .ahead import Ahead, Terms, units_by_day
from .supply import Supply

MOST_COVER_DAYS = 999
# An open order counts unless it is due later than a new one by over a week and over half the lead time.
_GRACE_DAYS = 7
_GRACE_SHARE = 0.5
_MOST_WANTED = pl.when("replenish").then(pl.coalesce("override", "reorder_point") + pl.col("our_lot")).otherwise(0)


def scheduled(supply: Supply, day: date) -> pl.DataFrame:
    """The open orders, with the days after which each is due, and after which it counts in the position."""
    lead = pl.col("lead_time_days")
    due = pl.col("due_days")
    reach = lead + (pl.col("review_days") + (_GRACE_SHARE * lead).clip(_GRACE_DAYS)) * supply.counts_later_orders
    timing = supply.series.select("place", "lead_time_days", "review_days")
    return (
        supply.orders.join(timing, "place", maintain_order="left")
        # Without a date, an order is taken to be half way here.
        .with_columns(due_days=days_after(day, pl.col("due_date")).fill_null(lead // 2).clip(0, MOST_COVER_DAYS))
        .with_columns(
            counts_after_days=pl.when("is_placed").then(0).otherwise(due - reach).ceil().clip(0).cast(pl.Int64)
        )
    )


def outlook_of(supply: Supply, terms: Terms) -> pl.DataFrame:
    """A row for each series. An order that is placed today takes its `source_days` longer."""
    series = supply.series
    day = terms.day
    ahead = Ahead.of(series, supply.booked, terms, 1, MOST_COVER_DAYS)
    buying = ahead.buying
    cum_demand = ahead.totals
    orders = scheduled(supply, day)
    lead_days = (buying.lead_periods[0] + series["source_days"].to_numpy()).clip(max=MOST_COVER_DAYS)
    booked = np.zeros(series.height) if buying.booked is None else buying.booked[0]
    rates, later = ahead.rates()
    owed = series["backorders"].to_numpy()
    expiring = _expiring(supply.batches, cum_demand, owed, day)
    net = series["on_shelf"].to_numpy() - expiring - owed
    counted = orders.filter(counts_after_days=0)
    on_order = np.bincount(counted["place"].to_numpy(), counted["quantity"].to_numpy(), series.height)

    run_out_date, short = _shortage(net, orders, cum_demand, lead_days, day)
    in_time = orders.remove(pl.col("due_date") < day)
    at_risk_from, at_risk = (
        _shortage(net, in_time, cum_demand, lead_days, day) if in_time.height < orders.height else (run_out_date, short)
    )
    free = net + on_order - (series["safety_stock"] + series["undershoot_mean"]).to_numpy()
    selling_days = series["shelf_life_days"].fill_null(YEAR_DAYS).clip(upper_bound=YEAR_DAYS).cast(pl.Int64).to_numpy()
    own_share = series["customer_share"].fill_null(1)  # what branches will lack is on their own rows
    position = net + on_order - booked
    above = position - series.select(_MOST_WANTED).to_series().to_numpy()
    # Nothing is lacking of what is bought to order until a customer asks.
    unserved = pl.when(IS_TO_ORDER).then(pl.Series(-net).clip(0))
    series = series.select(
        "place",
        on_hand=without_float_noise(pl.col("on_shelf") - pl.Series(expiring)),
        on_order=pl.Series(on_order, dtype=pl.Float64),
        position=without_float_noise(pl.lit(pl.Series(position))),
        most_wanted=_MOST_WANTED,
        run_down_date=_dates(_whole_days(cum_demand, above), day),
        year_ahead=pl.Series(cum_demand[YEAR_DAYS]),
        booked_units=pl.Series(booked),
        least_point=pl.Series(ahead.least_points()[0]),
        delivery_days=pl.Series(lead_days),
        first_order_days=pl.Series(buying.idle_periods[0].copy()),
        expiring_units=pl.Series(expiring),
        cover_days=pl.Series(_days_until(cum_demand, free)).round(2),
        run_out_date=run_out_date,
        units_short=pl.coalesce(unserved, short * own_share).round(2),
        at_risk_from=at_risk_from,
        units_at_risk=pl.coalesce(unserved, at_risk * own_share).round(2),
        later_demand=pl.Series(later[0]),
        sellable=pl.Series(take_rows(cum_demand, (lead_days + selling_days).clip(max=MOST_COVER_DAYS))),
        ahead_per_day=pl.Series(rates[0]),
    )
    is_late = (pl.col("due_date") > pl.col("run_out_date")) | (pl.col("due_date") < day)
    late = counted.join(series.select("place", "run_out_date"), "place", maintain_order="left").filter(is_late)
    chase = pl.concat_str("order", pl.format("due {}", "due_date"), separator=", ", ignore_nulls=True)
    return series.join(
        late.unique("place", keep="first").select("place", chase=chase), "place", "left", maintain_order="left"
    ).drop("place")


def _shortage(
    net: Grid, orders: pl.DataFrame, cum_demand: Grid, lead_days: IntArray, day: date
) -> tuple[pl.Series, pl.Series]:
    """The first day that lacks stock, and the most that is lacking before a new order could arrive."""
    longest = int(lead_days.max())
    days = max(longest, min(int(orders["due_days"].to_numpy().max(initial=0)) + 1, MOST_COVER_DAYS))
    arrived = running_totals(units_by_day(orders, "due_days", days, len(net)))[1:-1]
    lacking = cum_demand[1 : days + 1] - net - arrived  # at the end of each day, until the last order has come
    is_out = lacking > 1e-6
    later_days = np.maximum(_whole_days(cum_demand, net + arrived[-1] + 1e-6), days)
    run_out_days = np.where(is_out.any(axis=0), is_out.argmax(axis=0), later_days)
    short = lacking[:longest].max(axis=0, initial=0, where=np.arange(longest)[:, None] < lead_days)
    return _dates(run_out_days, day), pl.Series(short)


def _dates(days: IntArray, day: date) -> pl.Series:
    ahead = pl.lit(pl.Series(days))
    return pl.select(pl.when(ahead < MOST_COVER_DAYS).then(pl.lit(day) + pl.duration(days=ahead))).to_series()


def _expiring(batches: pl.DataFrame, cum_demand: Grid, owed: Grid, day: date) -> Grid:
    """What will not be sold in time, when the oldest goes first: the most by which batches so far outrun demand."""
    days = batches.select(days_after(day, pl.col("expiry_date")) + 1).to_series().to_numpy()
    places = batches["place"].to_numpy()
    sold = np.where(days > 0, cum_demand[days.clip(0, MOST_COVER_DAYS), places] + owed[places], 0)
    held = batches.select(pl.col("on_hand").clip(0).cum_sum().over("place")).to_series().to_numpy()
    expiring = np.zeros(len(owed))
    np.maximum.at(expiring, places, np.where(days > MOST_COVER_DAYS, 0, held - sold))
    return expiring


def _whole_days(cum_demand: Grid, units: Grid) -> IntArray:
    """For how many days so many units are enough, by bisection."""
    days = np.zeros(len(units), np.int64)
    for bit in reversed(range(MOST_COVER_DAYS.bit_length())):
        more = np.minimum(days + 2**bit, MOST_COVER_DAYS)
        days = np.where(take_rows(cum_demand, more) <= units, more, days)
    return days


def _days_until(cum_demand: Grid, units: Grid) -> Grid:
    whole_days = _whole_days(cum_demand, units)
    before, after = (take_rows(cum_demand, np.minimum(whole_days, MOST_COVER_DAYS - 1) + step) for step in (0, 1))
    return (whole_days + ratio(units - before, after - before)).clip(0, MOST_COVER_DAYS)
