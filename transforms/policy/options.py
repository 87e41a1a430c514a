"""The settings that a reorder point depends on, once the forecast is made."""

from dataclasses import dataclass

from ...config.settings import Scaling, Service, UndershootMethod


@dataclass(frozen=True)
class PolicyOptions:
    service: Service
    sigma_scaling: Scaling
    undershoot: UndershootMethod
    min_safety_factor: float | None
    refresh_days: int
