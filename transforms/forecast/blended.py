"""The forecaster of `auto`: clean the history, ask three forecasters, and weigh what they say."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import dataframely as dy
import polars as pl

from ...schemas.fields import conformed
from ...schemas.series import Series
from ...schemas.stages import Forecast
from ..dates import PERIOD_DAYS
from ..history.window import has_few_sales, with_status
from .auto.blend import Blend, fallback, with_blended_estimates
from .auto.fading import log_fading_per_day, mean_age_days
from .auto.forecasters import FORECASTERS, with_estimates
from .auto.intermittent import SlowPeers, sale_sums
from .auto.level_shifts import LevelShifts
from .auto.observations import Observations
from .auto.peers import PeerLine, with_peers
from .auto.sums import HALF_LIFE_STEPS, smoothed_sums, window_sums
from .auto.zero_runs import ZeroRuns
from .inputs import ModelInputs, PooledEffects, SeriesBatch, fit_pooled
from .leftovers import leftover_sales
from .options import ForecastOptions
from .protocol import ForecastFit

_FLAGGED_SHIFT_DAYS = 182


@dataclass(frozen=True)
class BlendedForecaster:
    options: ForecastOptions

    def fit(self, monday: date, series: dy.DataFrame[Series], sample: SeriesBatch) -> ForecastFit:
        pooled = fit_pooled(monday, series, sample, self.options)
        return self.fit_peers_and_estimate([monday], [series.filter("drawn")], sample, pooled)[0]

    def forecast(
        self, as_of: date, series: dy.DataFrame[Series], batch: SeriesBatch, fit: ForecastFit
    ) -> dy.DataFrame[Forecast]:
        rows, _ = self._history_statistics(as_of, series, batch, fit.pooled, is_past=False)
        rows = with_estimates(self._with_variances(_with_rate_changes(rows)), fit.slow_peers)
        return conformed(self.with_blend(with_peers(rows, fit.peer_lines), fit.blend), Forecast)

    def fit_peers_and_estimate(
        self, cutoffs: Sequence[date], series: list[pl.DataFrame], batch: SeriesBatch, pooled: PooledEffects
    ) -> tuple[ForecastFit, pl.DataFrame]:
        """Fits what series borrow from their peers, at the first cutoff. Also returns the estimates at each cutoff."""
        measured = (
            self._history_statistics(cutoff, rows, batch, pooled, is_past=True)
            for cutoff, rows in zip(cutoffs, series, strict=True)
        )
        first, observed = next(measured)
        slow = SlowPeers.of(first, observed)
        rows = pl.concat([first, *(later for later, _ in measured)], rechunk=True)
        rows = with_estimates(self._with_variances(_with_rate_changes(rows)), slow)
        lines = tuple(PeerLine.of(rows.head(first.height), name) for name in FORECASTERS)
        return ForecastFit(pooled, slow, lines), with_peers(rows, lines)

    def with_blend(self, rows: pl.DataFrame, blend: Blend) -> pl.DataFrame:
        """The rows with the forecasters' estimates blended into one, and each series' status."""
        history = self.options.history
        rows = with_status(with_blended_estimates(rows, blend, self.options.season.sigma_scaling), history)
        unsold_line = pl.max_horizontal(pl.col("demand_per_day") * PERIOD_DAYS[history.period], "unit_step")
        sold_line = pl.col("sold_units") / pl.col("demand_days")
        return rows.with_columns(
            mean_line=pl.when(pl.col("demand_days") > 0).then(sold_line).otherwise(unsold_line),
            fallback=fallback(blend),
        )

    def _history_statistics(
        self, as_of: date, series: pl.DataFrame, batch: SeriesBatch, pooled: PooledEffects, *, is_past: bool
    ) -> tuple[pl.DataFrame, Observations]:
        """The sums and findings of each series' cleaned history, and that history."""
        options = self.options
        scaling = self.options.season.sigma_scaling
        inputs = ModelInputs.of(as_of, series, batch, pooled, options, is_past=is_past)
        history = inputs.history
        window_days = options.history.window_days
        with_year_before, observed = Observations.of(inputs, options)
        runs = ZeroRuns.of(with_year_before)
        fading = log_fading_per_day(with_year_before, pooled.seasons.log_growth if pooled.seasons else 0)
        suspected = (runs.stockouts[-len(observed.demand) :] & (observed.known_days > 0)).any(axis=0)
        observed.leave_out(runs.stockouts)
        observed.leave_out((shifts := LevelShifts.of(observed)).is_before)

        horizon_days = (series["lead_time_days"] + series["review_days"]).to_numpy()
        sums = window_sums(observed, scaling) | smoothed_sums(observed, horizon_days, window_days, scaling)
        noticed = {
            "log_fading_per_day": fading,
            "window_age_days": mean_age_days(observed),
            "smoothed_age_days": mean_age_days(observed, HALF_LIFE_STEPS),
            "share_left": runs.share_left,
            "earlier_share": shifts.earlier_share,
            "age_days": history.age_days,
            "has_few_sales": has_few_sales(history, sums["demand_days"]),
            "is_dead": runs.is_dead,
            "dormant": runs.is_dormant,
            "outlier": sums["cut_days"] > 0,
            "suspected_stockout": suspected,
        }
        begins_with_sale = series["launch_date"].is_null().to_numpy() & (history.age_days <= history.window_days)
        sums |= sale_sums(observed, begins_with_sale)
        sums["sold_units"] = observed.demand.sum(axis=0)
        rows = (
            history.series.hstack(pl.DataFrame(sums | noticed))
            .hstack(inputs.days_ahead(options, runs.off_season_days))
            .hstack([leftover_sales(inputs, options, sums["window_per_day"], runs.off_season_days)])
            .hstack([] if is_past else [inputs.adjustments(options, runs.off_season_days)])
            .with_columns(as_of=as_of, step_days=observed.step_days, horizon_days=pl.Series(horizon_days))
        )
        return rows, observed

    def _with_variances(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Adds the variance of a day and of a step.

        Without a launch date, a first sale is spread over history.min_days. Further ones make that matter less.
        """
        period_days = PERIOD_DAYS[self.options.history.period]
        min_days = self.options.history.min_days
        known = pl.col("known_days")
        rate = pl.col("window_per_day")
        step_days = pl.col("step_days")
        periods = known / period_days
        steps = known / step_days
        padding = pl.when(pl.col("launch_date").is_null()).then((min_days - pl.col("age_days")).clip(0)).otherwise(0)
        one_lump = rate**2 * known
        daily = pl.when(periods > 1.5).then(pl.col("period_squares") / (periods - 1) / period_days).otherwise(one_lump)
        return rows.with_columns(
            rate_factor=pl.col("rate_factor") * (known / (known + padding / pl.col("demand_days").clip(1))).fill_nan(0),
            daily_variance=daily,
            step_variance=pl.when(steps > 1.5).then(pl.col("step_squares") / (steps - 1)).otherwise(daily * step_days),
            history_days=known.round().cast(pl.Int64),
            sold_share=(pl.col("demand_days") + 0.5) / (periods + 1),
            sigma_method=pl.when(pl.col("error_horizons") > 0).then(pl.lit("rolling")).otherwise(pl.lit("scaled")),
        )


def _with_rate_changes(rows: pl.DataFrame) -> pl.DataFrame:
    """The factors that take a measured rate to the days ahead: for fading, a level shift, and a dormant item."""
    known_days = pl.col("known_days")
    horizon_days = pl.col("horizon_days")
    earlier_share = pl.col("earlier_share")
    # A given trend or a shift already accounts for the change.
    fading = pl.when(pl.col("trend_per_year") == 0, earlier_share == 1).then("log_fading_per_day").otherwise(0.0)
    # A rise is expected to last as long again as it has lasted, and then to fall back.
    lasting = (known_days / horizon_days).clip(upper_bound=1)
    is_recent = (known_days <= _FLAGGED_SHIFT_DAYS) & ~pl.col("dormant")
    return rows.with_columns(
        window_fade=(fading * (pl.col("window_age_days") + horizon_days / 2)).exp(),
        smoothed_fade=(fading * (pl.col("smoothed_age_days") + horizon_days / 2)).exp(),
        rate_factor=pl.col("share_left") * (lasting + (1 - lasting) * earlier_share.clip(upper_bound=1)),
        level_up=is_recent & (earlier_share < 1),
        level_down=is_recent & (earlier_share > 1),
    )
