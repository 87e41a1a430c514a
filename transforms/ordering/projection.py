"""The one projection of stock: day by day, from the forecast, the stock, the open orders and the policy in force."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from functools import partial

import dataframely as dy
import numpy as np
import polars as pl

from ...config.tables import KEY
from ...schemas.stages import Proposal
from ..calendars import Calendars
from ..catalogue.matching import with_matches
from ..dates import days_after
from ..forecast.daily import DailyForecast
from ..grids import Grid, running_totals
from ..network import Network
from ..policy.options import PolicyOptions
from .daily_policy import DailyPolicy
from .future_points import future_points, reach_days
from .known_orders import booked_shares, netted_by_day, with_known
from .minimums import FORWARD_DAYS, HAS_MINIMUM, coming_lots, top_ups
from .movements import Movements, day_by_day
from .orders import with_todays_order
from .outlook import MOST_COVER_DAYS, outlook_of, scheduled, units_by_day
from .plan import month_starts, monthly_columns
from .schedule import Schedule
from .stock import with_states
from .supply import Supply
from .threads import in_threads

_SERIES_AT_ONCE = 2500
_SERIES_A_READ = 20_000
_MOST_DAYS = 2000


@dataclass(frozen=True)
class Assumptions:
    """What all series are projected under."""

    day: date
    months: int
    options: PolicyOptions
    calendars: Calendars
    refresh_days: int
    with_parameters: Callable[[pl.DataFrame], pl.DataFrame]  # gives some series the rest of their stored parameters


def updated_proposal(rows: dy.DataFrame[Proposal], supply: Supply, given: Assumptions) -> dy.DataFrame[Proposal]:
    """Projects the series of `supply` whose policy in force differs from that in `rows`, or all if those are empty.

    A supplier's minimum spans the parts in which series are projected. So orders are first made without it, and the
    series that top them up are then projected again.
    """
    supply = replace(supply, series=supply.series.with_columns(top_up=0.0))
    if rows.is_empty():
        parts = _projected(supply, given)
    elif (has_changed := supply.series["policy_hash"] != rows["policy_hash"]).any():
        parts = list[pl.DataFrame](rows.iter_slices(_SERIES_A_READ))
        _project_again(parts, supply, has_changed | (rows["top_up"] > 0), given)
    else:
        return rows
    if not supply.series.select(HAS_MINIMUM.any()).item():
        return Proposal.cast(pl.concat(parts))
    lines, suppliers = top_ups(pl.concat(parts))
    if lines.height:
        series = with_matches(supply.series.drop("top_up"), lines, KEY).with_columns(pl.col("top_up").fill_null(0))
        _project_again(parts, replace(supply, series=series), series["top_up"] > 0, given)
    judged = (with_matches(part.drop("minimum", "reached_on"), suppliers, ["supplier"]) for part in parts)
    return Proposal.cast(pl.concat(judged).with_columns(pl.when("release").then(pl.col("minimum", "reached_on"))))


def _project_again(parts: list[pl.DataFrame], supply: Supply, is_wanted: pl.Series, given: Assumptions) -> None:
    """With the other sites of their networks. Parts are replaced one at a time, so that no second copy is held."""
    if supply.series["supplied_by"].count():
        with_network = pl.col("supplied_by").is_not_null().any().over("item") & pl.col("wanted").any().over("item")
        is_wanted |= supply.series.select("item", "supplied_by", wanted=is_wanted).select(with_network).to_series()
    fresh = pl.concat(_projected(supply.only(is_wanted), given))
    for number, part in enumerate(parts):
        is_new = is_wanted.head(part.height)
        is_wanted = is_wanted.slice(part.height)
        if count := int(is_new.sum()):
            order = pl.concat([(~is_new).arg_true(), is_new.arg_true()]).arg_sort()
            parts[number] = pl.concat([part.filter(~is_new), fresh.head(count)])[order]
            fresh = fresh.slice(count)


def _projected(supply: Supply, given: Assumptions) -> list[pl.DataFrame]:
    """In parts, which are never joined into one block of memory."""
    read = (replace(many, series=given.with_parameters(many.series)) for many in supply.parts(_SERIES_A_READ))
    project = partial(_projected_part, given=given)
    return [pl.concat(in_threads(project, list(many.parts(_SERIES_AT_ONCE))), rechunk=True) for many in read]


def _projected_part(supply: Supply, given: Assumptions) -> pl.DataFrame:
    day = given.day
    series = supply.series
    options = given.options
    edges = np.array([max((first - day).days, 0) for first in month_starts(day, given.months + 1)])
    days = max(int(edges[-1]), FORWARD_DAYS + 1)
    schedule = Schedule.of(series, given.calendars, day, days, given.refresh_days)
    reach = min(max(MOST_COVER_DAYS, days + reach_days(series, schedule)), _MOST_DAYS)
    forecast = DailyForecast.of(series, day, reach).quantity
    cum_forecast = running_totals(forecast)
    demand, cum_demand, netted = _with_customers(supply, forecast, cum_forecast, schedule, given)
    series = series.with_columns(
        booked_units=pl.Series(netted[0].copy()),
        delivery_days=pl.Series(schedule.arrivals[0].copy()),
        first_order_days=pl.Series(schedule.first_order_days),
    )
    orders = scheduled(supply, day)

    def with_outlook(series: pl.DataFrame) -> pl.DataFrame:
        return series.hstack(outlook_of(replace(supply, series=series), orders, cum_demand[: MOST_COVER_DAYS + 1], day))

    rows = with_outlook(series)
    points, lots = future_points(rows, cum_forecast, schedule, day, options)
    policy = DailyPolicy.of(rows, points, lots, netted, day, is_up_to=options.service.ordering == "up_to")
    moved = day_by_day(rows, orders, demand[:days], cum_demand, policy, schedule)
    branch_orders = np.zeros(series.height)
    if network := Network.of(series):
        branch_orders = network.of_branches(moved.ordered[0])
        rows = with_outlook(series.with_columns(delivery_days=_delivery_days(moved, schedule)))
    rows = with_states(with_todays_order(rows, moved, branch_orders, np.isfinite(policy.points[0]), day), day)
    purchases = moved.ordered * series["supplied_by"].is_null().to_numpy()
    opening = (rows["on_hand"] - rows["backorders"]).to_numpy()
    by_month = monthly_columns(opening, demand[:days], purchases, moved.receipts, moved.passed_on, edges)
    coming = coming_lots(rows, purchases, cum_demand, day)
    return Proposal.cast(rows.with_columns(**by_month, coming_lots=coming, minimum=None, reached_on=None))


def _with_customers(
    supply: Supply, forecast: Grid, cum_forecast: Grid, schedule: Schedule, given: Assumptions
) -> tuple[Grid, Grid, Grid]:
    """Own customers' demand by day; its running totals with the branches'; and what comes off each day's position."""
    series = supply.series
    netted = np.zeros(schedule.arrivals.shape)
    shares = series["customer_share"].fill_null(1).to_numpy()
    is_netted = given.options.service.customer_orders == "netted"
    own = forecast if shares.min() == 1 else forecast * shares
    cum_demand = cum_forecast
    if supply.booked.is_empty() and not is_netted:
        return own, cum_demand, netted
    booked = supply.booked.with_columns(days=days_after(given.day, pl.col("due_date")))
    known = units_by_day(booked, "days", *forecast.shape)[:-1]
    demand = with_known(own, known)
    if is_netted:
        netted = netted_by_day(known, cum_forecast, schedule.arrivals, booked_shares(series))
    return demand, running_totals(demand + (forecast - own)), netted


def _delivery_days(moved: Movements, schedule: Schedule) -> pl.Series:
    """A branch whose source sends it nothing today must last until the source can."""
    is_sent = moved.sent > 0
    first = np.where(is_sent.any(axis=0), is_sent.argmax(axis=0), len(is_sent) - 1) * (moved.ordered[0] > 0)
    return pl.Series(schedule.arrivals[first, np.arange(len(first))])
