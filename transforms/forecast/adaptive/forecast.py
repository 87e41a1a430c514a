"""The forecast and its uncertainty, at tonight's cutoff and at as many earlier ones as are asked for, in one pass."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import polars as pl
import polars.selectors as cs

from ...grids import Grid, Mask, Whole, ratio, trailing
from ...history.window import has_few_sales
from ..horizon import with_demand_ahead
from ..indices import sigma_scale
from ..inputs import ModelInputs
from ..options import ForecastOptions
from .errors import VARIANCE_POWER, Errors
from .observations import Observations
from .rates import blended_rates, window_starts
from .shifts import Shifts
from .window_sums import window_sums
from .zero_runs import ZeroRuns

_PEERS_ERRORS = 3.5  # the peers count for as much as so many errors of a series' own
_FEWEST_DAYS_OF_DOUBT = 14  # a younger series' rate is already held down, by history.min_days
_UNTRIED_FORECAST_ERROR = 0.3  # as a share, for a series that has a forecast and no sales
_FURTHEST_PULL = 6.0  # in log variance


@dataclass(frozen=True)
class ForecastParameters:
    """What the catalogue's past says about how to forecast it."""

    sold_shares: tuple[float, ...] = (1.0,)  # of the steps, ascending
    blends: tuple[tuple[float, ...], ...] = ((0.5, 0.5, 0, 0, 0),)  # for each of them, the share of each half-life
    peer_line: tuple[float, ...] | None = None  # log(variance / demand²) as a line in `peer_features`
    peer_trust: float = 0

    def shares(self, sold_share: Grid) -> Grid:
        return np.array([np.interp(sold_share, self.sold_shares, shares) for shares in zip(*self.blends, strict=True)])


@dataclass(frozen=True)
class Cleaned:
    """Observations without suspected stockouts, and what was noticed in them."""

    observed: Observations
    silence: ZeroRuns
    shifts: Shifts
    window_starts: Whole

    @classmethod
    def of(cls, inputs: ModelInputs, earlier_cutoffs: int, options: ForecastOptions) -> Self:
        observed = Observations.of(inputs, earlier_cutoffs, options)
        window_steps = observed.steps_in(max(options.history.window_days, 182))
        silence = ZeroRuns.of(observed, window_steps)
        observed.forget(silence.stockouts)
        return cls(observed, silence, Shifts.of(observed, window_steps), window_starts(observed, options))

    @cached_property
    def first_steps(self) -> Whole:
        return np.maximum(self.window_starts, self.shifts.since)

    @property
    def sold_share(self) -> Grid:
        observed = self.observed
        return ratio(1.0 * (observed.step_demand > 0).sum(axis=0), 1.0 * (observed.step_season > 0).sum(axis=0))


def forecast_at_cutoffs(
    inputs: ModelInputs, cleaned: Cleaned, parameters: ForecastParameters, cutoffs: int, options: ForecastOptions
) -> pl.DataFrame:
    """A row for each of the last `cutoffs` and each series, oldest first."""
    series, observed, silence, shifts = inputs.history.series, cleaned.observed, cleaned.silence, cleaned.shifts
    last, days = slice(-cutoffs, None), observed.cutoff_days[-cutoffs:]
    rates = blended_rates(observed, cleaned.first_steps, parameters.shares(cleaned.sold_share))
    rates *= silence.share_left
    horizon_days = (series["lead_time_days"] + series["review_days"]).to_numpy()
    errors = Errors.of(observed, rates, shifts, horizon_days, cutoffs, options)

    sums = window_sums(observed, cleaned.window_starts, cutoffs, options)
    window_steps = observed.steps_in(options.history.window_days)
    stockouts = trailing(silence.stockouts[-cutoffs - window_steps :], window_steps)
    is_dormant = silence.is_dormant[last]
    has_moved = shifts.is_recent[last] & ~is_dormant
    grids: dict[str, Grid | Mask | Whole] = {
        **sums,
        "smoothed_per_day": rates[last],
        "age_days": inputs.history.age_days + days[:, None],
        "has_few_sales": np.tile(has_few_sales(inputs.history, sums["demand_days"][-1], options.history), (cutoffs, 1)),
        "relative_variance": errors.relative_variance,
        "error_horizons": errors.horizons,
        "weighty_errors": errors.weighty_errors,
        "error_days": np.tile(errors.horizon_days, (cutoffs, 1)),
        "is_dead": silence.is_dead[last],
        "dormant": is_dormant,
        "level_up": has_moved & shifts.is_up[last],
        "level_down": has_moved & ~shifts.is_up[last],
        "outlier": sums["cut_days"] > 0,
        "suspected_stockout": stockouts[last] > 0,
    }
    rows = (
        series
        if cutoffs == 1
        else pl.concat([series.select(cs.numeric() | cs.boolean() | cs.date(), "abc_class")] * cutoffs, rechunk=True)
    )
    return (
        rows.hstack(pl.DataFrame({name: grid.ravel() for name, grid in grids.items()}))
        .hstack(inputs.days_ahead(days, options))
        .with_columns(
            as_of=pl.lit(inputs.history.as_of) + pl.duration(days=pl.lit(pl.Series(np.repeat(days, series.height))))
        )
        .pipe(_with_rate, observed.period_days, options)
        .pipe(with_demand_ahead)
        .pipe(_with_own_variance)
    )


def _with_rate(frame: pl.DataFrame, period_days: float, options: ForecastOptions) -> pl.DataFrame:
    """Without a launch date, a first sale is spread over history.min_days. Each further one makes that matter less."""
    known, periods = pl.col("known_days"), pl.col("known_days") / period_days
    padding = (
        pl.when(pl.col("launch_date").is_null())
        .then((options.history.min_days - pl.col("age_days")).clip(0))
        .otherwise(0)
    )
    share = (known / (known + padding / pl.col("demand_days").clip(1))).fill_nan(0)
    scale = sigma_scale((pl.col("window_season") / known).fill_nan(1), options.season.sigma_scaling)
    measured = pl.col("squared_deviations") / scale**2 / (periods - 1) / period_days
    one_sale = pl.col("window_per_day") ** 2 * known  # all of it as one lump
    return frame.with_columns(
        demand_per_day=share * pl.col("smoothed_per_day"),
        window_per_day=share * pl.col("window_per_day"),
        daily_variance=share * pl.when(periods > 1.5).then(measured).otherwise(one_sale),
        history_days=known.round().cast(pl.Int64),
        sold_share=(pl.col("demand_days") + 0.5) / (periods + 1),
        horizon_days=pl.col("lead_time_days") + pl.col("review_days"),
    )


def _with_own_variance(frame: pl.DataFrame) -> pl.DataFrame:
    """`own_variation`: log(variance / demand²) over the horizon, at the window's rate.

    The variation of single days, with the doubt about the rate, counts as one more horizon of errors.
    """
    horizon, rate, horizons = pl.col("horizon_days"), pl.col("window_per_day"), pl.col("error_horizons")
    by_days = pl.col("daily_variance") * horizon * (1 + horizon / pl.col("known_days").clip(_FEWEST_DAYS_OF_DOUBT))
    stretch = horizon / pl.col("error_days")
    by_errors = (
        pl.col("relative_variance")
        * (rate * pl.col("error_days")) ** VARIANCE_POWER
        * pl.max_horizontal(stretch, stretch**VARIANCE_POWER)
    )
    has_errors = pl.col("relative_variance").is_not_nan()
    variance = pl.when(has_errors).then((horizons * by_errors + by_days) / (horizons + 1)).otherwise(by_days)
    variation = (variance / (rate * horizon) ** 2).clip(1e-12).log()
    return frame.with_columns(
        own_variation=pl.when(rate > 0).then(variation),
        sigma_method=pl.when(has_errors).then(pl.lit("rolling")).otherwise(pl.lit("scaled")),
    )


def peer_features() -> list[pl.Expr]:
    """Peers sell as often and as much, and have as long a horizon."""
    demand = pl.col("window_per_day") * pl.col("horizon_days") / pl.col("unit_step")
    return [pl.lit(1.0).alias("one"), pl.col("sold_share").log(), pl.col("horizon_days").log(), demand.log()]


def with_uncertainty(frame: pl.DataFrame, parameters: ForecastParameters, options: ForecastOptions) -> pl.DataFrame:
    """`own_sigma`, `peer_factor`, the daily moments, and `base_dispersion`: variance / mean, before calibration.

    One huge error says little about the next, so a variance that rests on few is drawn towards that of similar series.
    """
    own, horizon, rate = pl.col("own_variation"), pl.col("horizon_days"), pl.col("demand_per_day")
    pull = pl.lit(0.0)
    if parameters.peer_line:
        peers = pl.sum_horizontal(slope * x for slope, x in zip(parameters.peer_line, peer_features(), strict=True))
        share = parameters.peer_trust * _PEERS_ERRORS / (_PEERS_ERRORS + pl.col("weighty_errors"))
        pull = (share * (peers - own).clip(-_FURTHEST_PULL, _FURTHEST_PULL)).fill_null(0)

    # The user's forecasts move the variance as a change of rate does.
    demand, season = pl.col("lead_time_demand") + pl.col("review_demand"), pl.col("horizon_season")
    rate_ahead = pl.when(season > 0).then(demand / season).otherwise(rate)
    usual = pl.col("window_per_day")
    variance = own.exp() * (usual * horizon) ** 2 * (rate_ahead / usual) ** VARIANCE_POWER
    variance = variance.fill_null(
        (_UNTRIED_FORECAST_ERROR * rate_ahead * horizon) ** 2 + pl.col("unit_step") * rate_ahead * horizon
    )
    by_units = pl.col("unit_step") * rate_ahead * horizon  # what single units, arriving at random, would give
    variance = pl.max_horizontal(variance, by_units * (1 - pl.col("sold_share")) ** 2 / 2)
    daily_variance = (pl.col("daily_variance") * (rate / usual) ** VARIANCE_POWER).fill_nan(rate * pl.col("unit_step"))
    return frame.with_columns(
        own_variance=variance, peer_factor=(pull / 2).exp(), sigma_per_day=daily_variance.sqrt()
    ).with_columns(
        own_sigma=(pl.col("own_variance") * pl.col("lead_time_days") / horizon).sqrt(),
        third_moment=(2 * pl.col("sigma_per_day") ** 4 / rate - pl.col("unit_step") * pl.col("sigma_per_day") ** 2)
        .fill_nan(0)
        .clip(0),
        base_dispersion=(
            pl.col("own_variance")
            * (pl.col("peer_factor") * sigma_scale(season / horizon, options.season.sigma_scaling)) ** 2
            / demand
        ).fill_nan(0),
    )
