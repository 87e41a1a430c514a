"""The points and lots of the coming days: tonight's rule, on the forecast of each."""

import math
from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl

from ..calendars import Calendars
from ..forecast.daily import PER_DAY_AHEAD
from ..forecast.horizon import LOT_DAYS
from ..forecast.later import LaterForecast
from ..grids import Grid, Mask, take_rows
from ..simulation.engine import EXCESS_DAYS
from .rules import PolicyRule, with_lot_and_undershoot

# The rule is dear, so a day keeps the point of the one before until its forecast has moved by about these shares.
_AHEAD_STEP = 0.1
_LATER_STEP = 0.5  # of the demand after the arrival, which only tells how long a leftover would lie
_FEW_UNITS = 5  # unit steps, below which a share means little
_FROM_TONIGHT = ["wait_days", "network_sigma", "shortage_price_days", "floor_exponent", "top_up_days"]


def future_points(
    forecast: LaterForecast, calendars: Calendars, day: date, days: int, rule: PolicyRule
) -> tuple[Grid, Grid]:
    """Our points and lots, with a row for each day from that one. The first are the stored ones."""
    series = forecast.parameters
    options = rule.options
    lead_days, review_days = calendars.weekly_covers(series, day, math.ceil(days / 7), max(options.refresh_days, 7))
    is_new = _has_moved(forecast, lead_days, review_days, days)
    if options.service.measure == "shortage_cost":
        is_new &= series["shortage_cost"].is_not_null().to_numpy()
    found = series.select("reorder_point", order_quantity="our_lot")
    rows, columns = np.nonzero(is_new)
    if rows.size:
        covers = lead_days[rows // 7, columns], review_days[rows // 7, columns]
        later = forecast.rows(columns, rows.astype(float), *covers)
        # Single lines are not stored. Whole days give the same undershoot, if less exactly.
        by_days = replace(options, undershoot="moments") if options.undershoot == "order_lines" else options
        tonight = series.select(*_FROM_TONIGHT, has_own_level=pl.col("floor_level").is_not_null())[columns]
        later = with_lot_and_undershoot(later, by_days).with_columns(tonight)
        later = later.with_columns(pl.col("lead_time_demand") + pl.col("wait_days").fill_null(0) * PER_DAY_AHEAD)
        found = pl.concat([found, rule.site_points(later).select(found.columns)])
    latest = np.tile(np.arange(series.height), (days, 1))
    latest[rows, columns] = np.arange(series.height, found.height)
    latest = np.maximum.accumulate(latest)
    return found["reorder_point"].to_numpy()[latest], found["order_quantity"].to_numpy()[latest]


def _has_moved(forecast: LaterForecast, lead_days: Grid, review_days: Grid, count: int) -> Mask:
    """For each day and series, whether the rule would be given other figures than on the day before."""
    totals = forecast.totals
    few, safety_days, lot_days, most = (
        forecast.parameters.select(
            pl.col("unit_step") * _FEW_UNITS, pl.col("safety_days").fill_null(0), LOT_DAYS, pl.col("order_up_to") * 2
        )
        .to_numpy()
        .T
    )

    def until(later_days: Grid) -> Grid:
        rows = later_days.clip(max=len(totals) - count).astype(np.int64).repeat(7, axis=0)[:count]
        return take_rows(totals, rows + np.arange(count)[:, None])

    def steps(units: Grid, size: float) -> Grid:
        logs = np.log(units + few, dtype=np.float32)
        return np.rint((logs - logs[0]) / size)

    on_arrival = until(lead_days)
    figures = [
        steps(until(lead_days + np.maximum(np.ceil(review_days), safety_days)) - totals[:count], _AHEAD_STEP),
        steps(until(lead_days + EXCESS_DAYS) - on_arrival, _LATER_STEP),
    ]
    if lot_days.any():
        figures.append(steps(until(lead_days + lot_days) - on_arrival, _AHEAD_STEP))
    if (ends := forecast.end_days < len(totals)).any():  # the last orders follow what is left, day by day
        figures.append(np.minimum(totals[-1] - on_arrival, most) * ends)
    is_new = np.zeros(on_arrival.shape, bool)
    is_new[7::7] = (np.diff(lead_days, axis=0) != 0) | (np.diff(review_days, axis=0) != 0)
    for figure in figures:
        is_new[1:] |= figure[1:] != figure[:-1]
    return is_new
