"""What every forecaster does: learn what the catalogue shares from a sample, and then forecast any batch of series."""

from dataclasses import dataclass, field
from datetime import date
from typing import Protocol

import dataframely as dy
import polars as pl

from ...schemas.series import Series
from ...schemas.stages import Forecast
from .adaptive.forecast import ForecastParameters
from .adaptive.observations import Observations
from .inputs import Pooled, SeriesBatch
from .options import ForecastOptions


@dataclass(frozen=True)
class ForecastFit:
    pooled: Pooled
    parameters: ForecastParameters = field(default_factory=ForecastParameters)


@dataclass(frozen=True)
class PastForecasts:
    """For calibration: the sample's forecasts at each earlier cutoff and tonight, and the demand that followed."""

    rows: pl.DataFrame
    observed: Observations
    series: int


class Forecaster(Protocol):
    @property
    def options(self) -> ForecastOptions: ...

    def fit(
        self, monday: date, series: dy.DataFrame[Series], sample: SeriesBatch
    ) -> tuple[ForecastFit, PastForecasts | None]: ...

    def forecast(
        self, as_of: date, series: dy.DataFrame[Series], batch: SeriesBatch, fit: ForecastFit
    ) -> dy.DataFrame[Forecast]:
        """A series' row depends on no other series, but for what is in `fit`."""
        ...


def as_forecast(rows: pl.DataFrame) -> dy.DataFrame[Forecast]:
    """The columns that a forecaster has no use for stay empty."""
    unused = [name for name, column in Forecast.columns().items() if column.nullable and name not in rows]
    return Forecast.cast(rows.with_columns(**dict.fromkeys(unused)))
