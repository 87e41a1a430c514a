"""What every forecaster does: learn what the catalogue shares from a sample, and then forecast any batch of series."""

from dataclasses import dataclass, field
from datetime import date
from typing import Protocol

import dataframely as dy

from ...schemas.series import Series
from ...schemas.stages import Forecast
from .auto.blend import Blend
from .auto.intermittent import SlowPeers
from .auto.peers import PeerLine
from .inputs import PooledEffects, SeriesBatch
from .options import ForecastOptions


@dataclass(frozen=True)
class ForecastFit:
    pooled: PooledEffects
    slow_peers: SlowPeers = field(default_factory=SlowPeers)
    peer_lines: tuple[PeerLine, ...] = ()
    blend: Blend = field(default_factory=Blend)


class Forecaster(Protocol):
    @property
    def options(self) -> ForecastOptions: ...

    def fit(self, monday: date, series: dy.DataFrame[Series], sample: SeriesBatch) -> ForecastFit: ...

    def forecast(
        self, as_of: date, series: dy.DataFrame[Series], batch: SeriesBatch, fit: ForecastFit
    ) -> dy.DataFrame[Forecast]:
        """The stage Forecast. But for what is in `fit`, a series' row depends on none outside its own network."""
        ...
