"""The forecaster of the method auto."""

import math
from dataclasses import dataclass
from datetime import date

import dataframely as dy
import polars as pl

from ...schemas.series import Series
from ...schemas.stages import Forecast
from ..grids import PERIOD_DAYS, YEAR_DAYS
from ..history.periods import in_whole_periods
from ..history.window import with_status
from .adaptive.fitting import fit_blends, with_peer_line
from .adaptive.forecast import Cleaned, forecast_at_cutoffs, with_uncertainty
from .adaptive.observations import Observations
from .inputs import ModelInputs, SeriesBatch, fit_pooled
from .options import ForecastOptions
from .protocol import ForecastFit, PastForecasts, as_forecast

_REPLAYED_DAYS, _REPLAYED_SHARE = 728, 0.6  # at most, and of the history: the rest must be there to learn from
_MOST_REPLAYED_ROWS = 120_000  # cutoffs × series. A large sample replays one year, and only a part of it is drawn.


@dataclass(frozen=True)
class Adaptive:
    options: ForecastOptions

    def fit(self, monday: date, series: dy.DataFrame[Series], sample: SeriesBatch) -> tuple[ForecastFit, PastForecasts]:
        options, period = self.options, self.options.history.period
        pooled, step_days = fit_pooled(monday, series, sample, options, holds_out=True), max(PERIOD_DAYS[period], 7)
        drawn = in_whole_periods(series, period).filter("drawn")
        drawn = drawn.with_columns(end_date=pl.lit(None, pl.Date))  # the past is replayed as if nothing were to end
        drawn = drawn.filter(pl.col("key_hash").rank("ordinal") <= _MOST_REPLAYED_ROWS * step_days / YEAR_DAYS)
        cutoffs = min(round(_REPLAYED_DAYS / step_days), _MOST_REPLAYED_ROWS // drawn.height)
        inputs = ModelInputs.of(monday, drawn, sample, pooled, options)
        # Cleaning works in place, and the replay needs the suspected stockouts as they were.
        cleaned, observed = Cleaned.of(inputs, cutoffs, options), Observations.of(inputs, cutoffs, options)
        cutoffs = min(
            cutoffs,
            len(observed.cutoff_days) - 1,
            math.ceil(_REPLAYED_SHARE * inputs.history.age_days.max() / step_days) or 1,
        )
        parameters = fit_blends(cleaned, cutoffs)
        rows = with_status(forecast_at_cutoffs(inputs, cleaned, parameters, cutoffs + 1, options), options.history)
        parameters = with_peer_line(parameters, rows.tail(drawn.height))
        past = PastForecasts(with_uncertainty(rows, parameters, options), observed, drawn.height)
        return ForecastFit(pooled.without_held_out(), parameters), past

    def forecast(
        self, as_of: date, series: dy.DataFrame[Series], batch: SeriesBatch, fit: ForecastFit
    ) -> dy.DataFrame[Forecast]:
        options = self.options
        inputs = ModelInputs.of(as_of, series, batch, fit.pooled, options)
        rows = forecast_at_cutoffs(inputs, Cleaned.of(inputs, 0, options), fit.parameters, 1, options)
        return as_forecast(with_uncertainty(with_status(rows, options.history), fit.parameters, options))
