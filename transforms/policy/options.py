"""The settings that a reorder point depends on, once the forecast is made."""

from dataclasses import dataclass

from ...config.settings import Counts, Scaling, Service, UndershootMethod


@dataclass(frozen=True)
class PolicyOptions:
    service: Service
    sigma_scaling: Scaling
    undershoot: UndershootMethod
    min_safety_factor: float | None
    refresh_days: int

    @property
    def counts(self) -> Counts:
        """Only a fill rate can be of value or of lines."""
        return self.service.counts if self.service.measure == "fill_rate" else "units"
