"""From what is known about a series' demand to its reorder point. Replays of the past take the same steps as today."""

import polars as pl

from ...config.settings import Settings
from .reorder_point import with_reorder_point
from .safety_stock import with_safety_stock, with_sigma_total
from .undershoot import with_undershoot


def with_points(frame: pl.DataFrame, calibration: pl.Expr, worth: float | None, settings: Settings) -> pl.DataFrame:
    """`calibration` multiplies σ over the lead time. `worth` is given for service.scope = catalogue."""
    return (
        frame.with_columns(calibration=calibration)
        .with_columns(sigma_lead_time=pl.col("own_sigma") * pl.col("peer_factor") * pl.col("calibration"))
        .pipe(with_undershoot, settings)
        .pipe(with_sigma_total, settings)
        .pipe(with_safety_stock, worth, settings)
        .pipe(with_reorder_point)
    )
