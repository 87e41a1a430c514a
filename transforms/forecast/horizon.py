"""The days that a reorder point must cover: the lead time, and the review interval or safety days after it."""

import math
from datetime import date

import numpy as np
import polars as pl

from ..dates import PERIOD_DAYS, YEAR_DAYS, days_after
from ..grids import Grid, running_totals, total_over
from .lifts import PromotedDays
from .options import ForecastOptions

_ENDING_DAYS = 730  # a later end cuts no lot
_SPANS = ("lead_time", "review", "last", "lot")
LOT_DAYS = pl.col("order_days").fill_null(0).clip(upper_bound=YEAR_DAYS)  # a longer lot is in proportion


def _days_to_end(as_of: date) -> pl.Expr:
    days = days_after(as_of, pl.col("end_date")) + 1
    return pl.when(days <= _ENDING_DAYS).then(days)


def reach_days(series: pl.DataFrame, as_of: date) -> int:
    lead = pl.col("lead_time_days")
    covered = lead + pl.max_horizontal("review_days", "safety_days", LOT_DAYS)
    ending = [_days_to_end(as_of)] if series["end_date"].count() else []
    return math.ceil(series.select(pl.max_horizontal(covered, *ending).max()).item()) + 1


def stale_days_of(options: ForecastOptions) -> int:
    """How long after its date a point still decides an order."""
    return max(round(options.refresh_days - PERIOD_DAYS[options.history.period]), 0)


def factor_span(lead_days: Grid, factor: str) -> tuple[Grid, Grid]:
    """The first of the days whose mean index is the `season_factor`, and their number."""
    return lead_days * (factor == "delivery_period"), np.maximum(lead_days * (factor == "lead_time"), 1)


def days_ahead(
    series: pl.DataFrame,
    as_of: date,
    season: Grid,
    forecast: Grid | None,
    promoted: PromotedDays | None,
    options: ForecastOptions,
) -> pl.DataFrame:
    """The season, forecasts and promotions ahead, added up for each series from daily grids of `reach_days`.

    Demand over a span is its `_forecast`, plus the rate times its `_season` and `_promoted`: Σ s, and Σ s·(lift − 1),
    over the days that have no forecast. The span `last` is from an order's arrival to the item's end, if that is near,
    and `lot` its order_days from that arrival.
    """
    columns = series.select(
        "lead_time_days", "review_days", pl.col("safety_days").fill_null(0), _days_to_end(as_of), LOT_DAYS
    )
    lead_days, review_days, safety_days, end_days, lot_days = columns.cast(pl.Float64).to_numpy().T
    start = np.zeros(series.height)
    horizon_days = lead_days + review_days
    firsts = np.stack([start, lead_days, lead_days, lead_days])  # of the `_SPANS`
    days = np.stack([lead_days, review_days, np.nan_to_num(end_days - lead_days).clip(0), lot_days])

    totals = running_totals(season)
    span_season = total_over(totals, firsts, days)
    in_horizon, in_safety_days = total_over(totals, firsts[:2], np.stack([horizon_days, safety_days]))
    factor_first, factor_days = factor_span(lead_days, options.season.factor)
    found = {
        "season_factor": total_over(totals, factor_first, factor_days) / factor_days,
        "safety_days_season": in_safety_days,
        "horizon_season": in_horizon,
    } | dict.fromkeys(["promoted_sigma", "usual_promoted_sigma", "usual_promoted_share"], start)

    span_forecast = span_promoted = np.zeros(days.shape)
    if forecast is not None:
        season = np.where(np.isnan(forecast), season, 0)
        totals = running_totals(season)
        span_forecast = total_over(running_totals(np.nan_to_num(forecast)), firsts, days)
        span_season = total_over(totals, firsts, days)
    if promoted is not None:
        stale_days = stale_days_of(options)
        padded = np.pad(season, ((0, stale_days), (0, 0)), mode="edge")
        extra = running_totals(padded * (promoted.lift - 1))
        later = start + stale_days
        # A point stays in force for some days. It takes the promotions ahead of the first or the last, if more.
        promoted_start = np.where(
            total_over(extra, later, horizon_days) > total_over(extra, start, horizon_days), later, start
        )
        span_promoted = total_over(extra, firsts + promoted_start, days)
        found["promoted_sigma"] = promoted.sigma_over(padded, promoted_start, horizon_days)
        found["usual_promoted_sigma"] = promoted.usual_sigma * total_over(totals, start, horizon_days)
        found["usual_promoted_share"] = promoted.usual_lift - 1 + start
    for part, grid in {"season": span_season, "forecast": span_forecast, "promoted": span_promoted}.items():
        found |= {f"{span}_{part}": row for span, row in zip(_SPANS, grid, strict=True)}
    days_after_arrival = pl.Series("days_after_arrival", end_days - lead_days, nan_to_null=True)
    return pl.DataFrame([*(pl.Series(name, values) for name, values in found.items()), days_after_arrival])


def with_demand_ahead(frame: pl.DataFrame) -> pl.DataFrame:
    """Adds the demand over the lead time and the other spans: this puts the season back.

    A series that has only a forecast takes its rate from that. A correction speaks only of its own days.
    """
    rate = pl.col("demand_per_day")
    forecast = pl.col("lead_time_forecast") + pl.col("review_forecast")
    forecast_season = pl.col("horizon_season") - pl.col("lead_time_season") - pl.col("review_season")
    has_only_forecast = (
        (pl.col("demand_days") == 0) & pl.col("has_given_forecast") & (forecast > 0) & (forecast_season > 0)
    )
    if frame["has_given_forecast"].any():
        frame = frame.with_columns(
            demand_per_day=pl.when(has_only_forecast).then(forecast / forecast_season).otherwise(rate)
        )
    frame = frame.with_columns(
        *(
            (pl.col(f"{span}_forecast") + rate * (pl.col(f"{span}_season") + pl.col(f"{span}_promoted"))).alias(
                f"{span}_demand"
            )
            for span in _SPANS
        ),
        promotion_demand=rate * pl.col("lead_time_promoted"),
        promotion_sigma=rate * pl.col("promoted_sigma"),
        usual_promotion_sigma=rate * pl.col("usual_promoted_sigma"),
        promotion=rate * (pl.col("lead_time_promoted") + pl.col("review_promoted")) > 0,
    )
    return frame.with_columns(pl.col("lot_demand") * pl.col("order_days") / LOT_DAYS)
