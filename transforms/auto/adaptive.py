"""What `auto` changes in a series' numbers: a level that follows demand, and a σ from that level's own errors."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from ...config.settings import Settings
from ..demand.window import Window
from ..grids import ratio, weekly_totals
from ..policy.sigma import with_sigma_lead_time
from ..season.indices import sigma_scale
from .track import Blend, Days, Track, smoothed_level

_WINDOW_SHARE = 0.5  # of the window's mean joins the level as the base of the peers' σ, which so never falls to 0
_FURTHEST_PULL = 3.0  # in logs


@dataclass(frozen=True)
class Habits:
    """What the catalogue's out-of-sample errors say about how to forecast it."""

    blend: Blend
    peer_share: float  # how far a series' σ is drawn to that of its peers, in logs
    peer_line: tuple[float, ...]  # log(σ / demand) as a line in `peer_features`


def peer_features() -> list[pl.Expr]:
    """Peers sell as often, and have as long a lead time."""
    sold_share = pl.col("demand_days") / pl.col("history_days")
    return [pl.lit(1.0).alias("one"), sold_share.log(), pl.col("lead_time_days").log()]


def log_variation() -> pl.Expr:
    """log(σ / demand over the lead time); not finite where either is 0."""
    base = (pl.col("demand_per_day") + _WINDOW_SHARE * pl.col("window_per_day")) * pl.col("lead_time_days")
    return (pl.col("own_sigma") / base).log()


def own_sigma() -> pl.Expr:
    """The root mean square of the errors. While they span few lead times, √L·σu stands in for the missing ones."""
    lead_days = pl.col("lead_time_days")
    daily_share = lead_days / (lead_days + pl.col("error_days"))
    variance = (1 - daily_share) * pl.col("error_variance") + daily_share * lead_days * pl.col("sigma_per_day") ** 2
    return variance.fill_nan(0).sqrt()


def peer_factor(habits: Habits) -> pl.Expr:
    """Where one order in the past says little about the next, what similar series did is the better guide."""
    peers = pl.sum_horizontal(slope * x for slope, x in zip(habits.peer_line, peer_features(), strict=True))
    pull = peers - log_variation()
    return (
        pl.when(pull.is_finite())
        .then((habits.peer_share * pull.clip(-_FURTHEST_PULL, _FURTHEST_PULL)).exp())
        .otherwise(1.0)
    )


def with_peer_factor(frame: pl.DataFrame, habits: Habits) -> pl.DataFrame:
    """Also moves the daily moments along: the level changes the number of orders, and the peers their size."""
    orders, size = pl.col("demand_per_day") / pl.col("window_per_day"), pl.col("peer_factor")
    orders = pl.when(orders.is_finite()).then(orders).otherwise(1.0)
    return frame.with_columns(peer_factor=peer_factor(habits)).with_columns(
        sigma_per_day=pl.col("sigma_per_day") * (orders * size).sqrt(),
        third_moment=pl.col("third_moment") * orders * size**2,
    )


def with_smoothed_level(frame: pl.DataFrame, days: Days, weeks: int, blend: Blend) -> pl.DataFrame:
    """`days` has today's season. The plain mean in the blend is the window's, to the day."""
    demand, season = (weekly_totals(grid[-7 * weeks :]) for grid in (days.demand, days.season))
    smoothed = smoothed_level(demand, season, weeks, (0, *blend[1:]))[-1]
    return frame.with_columns(demand_per_day=blend[0] * pl.col("window_per_day") + pl.Series(smoothed))


def with_error_sigma(
    frame: pl.DataFrame, days: Days, track: Track, window: Window, blend: Blend, settings: Settings
) -> pl.DataFrame:
    """`own_sigma`, and as `rolling_sigma` what it is by default."""
    level = track.level(blend)
    variance, error_days = (pl.Series(grid[-1]) for grid in track.error_variance(level))
    frame = frame.with_columns(error_variance=variance, error_days=error_days).with_columns(rolling_sigma=own_sigma())
    if settings.sigma.method == "auto":
        method = pl.when(pl.col("error_days") > 0).then(pl.lit("rolling")).otherwise(pl.lit("scaled"))
        return frame.with_columns(own_sigma="rolling_sigma", sigma_method=method)

    had_history = np.cumsum(track.known_days, axis=0) > track.known_days
    expected = np.repeat(np.where(had_history, level[:-1], level[1:]), 7, axis=0) * days.season
    if days.forecast is not None:
        expected = np.where(np.isnan(days.forecast), expected, days.forecast)
    errors = ratio(days.demand - expected, sigma_scale(days.season, settings.season.sigma_scaling))
    padded = np.pad(errors, ((max(window.days - len(errors), 0), 0), (0, 0)))
    return with_sigma_lead_time(frame.with_columns(errors=window.arrays(padded)), "errors", settings.sigma)
