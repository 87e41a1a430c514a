"""The days that a reorder point must cover: the lead time, and the review interval or safety days after it."""

import math
from datetime import date

import numpy as np
import polars as pl

from ..grids import PERIOD_DAYS, YEAR_DAYS, Grid, days_after, ratio, running_totals, take_rows, total_until
from .lifts import PromotedDays
from .options import ForecastOptions

_ENDING_DAYS = 730  # a later end cuts no lot
_LOT_DAYS = pl.col("order_days").fill_null(0).clip(upper_bound=YEAR_DAYS)  # a longer lot is in proportion


def _days_to_end(as_of: date) -> pl.Expr:
    days = days_after(as_of, pl.col("end_date")) + 1
    return pl.when(days <= _ENDING_DAYS).then(days)


def reach_days(series: pl.DataFrame, as_of: date) -> int:
    lead = pl.col("lead_time_days")
    covered = lead + pl.max_horizontal(lead + pl.col("review_days"), "safety_days", _LOT_DAYS)
    ending = [_days_to_end(as_of)] if series["end_date"].count() else []
    return math.ceil(series.select(pl.max_horizontal(covered, *ending).max()).item()) + 1


def stale_days_of(options: ForecastOptions) -> int:
    """How long after its date a point still decides an order."""
    return max(round(options.refresh_days - PERIOD_DAYS[options.history.period]), 0)


def days_ahead(
    series: pl.DataFrame,
    as_of: date,
    season: Grid,
    forecast: Grid | None,
    promoted: PromotedDays | None,
    options: ForecastOptions,
) -> pl.DataFrame:
    """A row for each series, from daily grids of `reach_days`.

    Demand over a span is its `_forecast`, plus the rate times its `_season` and `_promoted`: Σ s, and Σ s·(lift − 1),
    over the days that have no forecast. The span `last` is from an order's arrival to the item's end, if that is near,
    and `lot` its order_days from that arrival.
    """
    columns = series.select(
        "lead_time_days", "review_days", pl.col("safety_days").fill_null(0), _days_to_end(as_of), _LOT_DAYS
    )
    lead_days, review_days, safety_days, end_days, lot_days = columns.cast(pl.Float64).to_numpy().T
    start = np.zeros((1, series.height))
    arrival, totals, nothing = start + lead_days, running_totals(season), np.zeros(start.shape)

    def over(totals: Grid | None, first: Grid, days: Grid) -> Grid:
        return nothing if totals is None else (total_until(totals, first + days) - total_until(totals, first))

    factor = {
        "lead_time": np.where(lead_days > 0, ratio(over(totals, start, lead_days), lead_days), season[:1]),
        "order_period": season[:1],
        "delivery_period": take_rows(season, arrival.astype(np.int64)),
    }[options.season.factor]
    horizon = start, lead_days + review_days
    grids = {
        "season_factor": factor,
        "safety_days_season": over(totals, arrival, safety_days),
        "horizon_season": over(totals, *horizon),
        "season_left": ratio(
            over(totals, arrival, horizon[1]) * lead_days, over(totals, start, lead_days) * horizon[1], 1
        ),
    }
    given = extra = None
    if forecast is not None:
        season = np.where(np.isnan(forecast), season, 0)
        totals, given = running_totals(season), running_totals(np.nan_to_num(forecast))
    grids |= dict.fromkeys(["promoted_sigma", "usual_promoted_sigma", "usual_promoted_share"], nothing)
    promoted_start = start
    if promoted is not None:
        stale_days = stale_days_of(options)
        padded = np.pad(season, ((0, stale_days), (0, 0)), mode="edge")
        extra, later = running_totals(padded * (promoted.lift - 1)), start + stale_days
        # A point stays in force for some days. It takes the promotions ahead of the first or the last, if more.
        is_more = over(extra, later, horizon[1]) > over(extra, *horizon)
        promoted_start = np.where(is_more, later, start)
        grids["promoted_sigma"] = promoted.sigma_over(padded, promoted_start, horizon[1])
        grids["usual_promoted_sigma"] = promoted.usual_sigma * over(totals, *horizon)
        grids["usual_promoted_share"] = promoted.usual_lift - 1 + nothing
    last_days = np.nan_to_num(end_days - lead_days).clip(0)
    for name, span in {
        "lead_time": (start, lead_days),
        "review": (arrival, review_days),
        "last": (arrival, last_days),
        "lot": (arrival, lot_days),
    }.items():
        grids[f"{name}_season"], grids[f"{name}_forecast"] = over(totals, *span), over(given, *span)
        grids[f"{name}_promoted"] = over(extra, span[0] + promoted_start - start, span[1])
    after_arrival = pl.Series("days_after_arrival", end_days - lead_days, nan_to_null=True)
    return pl.DataFrame([*(pl.Series(name, grid.ravel()) for name, grid in grids.items()), after_arrival])


def with_demand_ahead(frame: pl.DataFrame) -> pl.DataFrame:
    """A series that has only a forecast takes its rate from that. A correction speaks only of its own days."""
    rate, forecast = pl.col("demand_per_day"), pl.col("lead_time_forecast") + pl.col("review_forecast")
    forecast_season = pl.col("horizon_season") - pl.col("lead_time_season") - pl.col("review_season")
    has_only_forecast = (
        (pl.col("demand_days") == 0) & pl.col("has_given_forecast") & (forecast > 0) & (forecast_season > 0)
    )
    frame = frame.with_columns(
        demand_per_day=pl.when(has_only_forecast).then(forecast / forecast_season).otherwise(rate)
    )
    frame = frame.with_columns(
        *(
            (pl.col(f"{span}_forecast") + rate * (pl.col(f"{span}_season") + pl.col(f"{span}_promoted"))).alias(
                f"{span}_demand"
            )
            for span in ("lead_time", "review", "last", "lot")
        ),
        promotion_demand=rate * pl.col("lead_time_promoted"),
        promotion_sigma=rate * pl.col("promoted_sigma"),
        usual_promotion_sigma=rate * pl.col("usual_promoted_sigma"),
        promotion=rate * (pl.col("lead_time_promoted") + pl.col("review_promoted")) > 0,
    )
    return frame.with_columns(pl.col("lot_demand") * pl.col("order_days") / _LOT_DAYS)
