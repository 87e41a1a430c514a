"""The rules that make a forecast into a reorder point."""

from dataclasses import dataclass, replace
from typing import Protocol

import dataframely as dy
import polars as pl

from ...schemas.stages import Forecast
from ..forecast.indices import sigma_scale
from .fill_rate import with_expected_fill_rate
from .lot import with_order_quantity
from .netting import without_booked
from .options import PolicyOptions
from .points import has_floor, with_auto_points
from .price import Price, with_price
from .reorder_point import with_reorder_point
from .safety_stock import with_safety_stock, with_sigmas
from .stocking import with_merit
from .undershoot import with_undershoot
from .warehouses import with_handbook_network_points, with_network_points


class PolicyRule(Protocol):
    @property
    def options(self) -> PolicyOptions: ...

    def points(self, forecast: dy.DataFrame[Forecast], price: Price) -> pl.DataFrame: ...

    def site_points(self, rows: pl.DataFrame) -> pl.DataFrame:
        """The last step of `points`, for rows that have their lot, undershoot, wait and price."""
        ...


def with_lot_and_undershoot(forecast: pl.DataFrame, options: PolicyOptions) -> pl.DataFrame:
    """The forecast with each series' lot and undershoot, without what is booked, and as yet outside any network."""
    unset = ["wait_days", "wait_demand", "network_sigma", "overtaking_factor", "top_up_days"]
    rows = without_booked(with_order_quantity(forecast, options.service.holding_rate))
    return with_undershoot(rows, options).with_columns(**dict.fromkeys(unset, pl.lit(None, pl.Float64)))


@dataclass(frozen=True)
class NormalRule:
    """Mean + k·σ, with k from the normal distribution."""

    options: PolicyOptions
    is_textbook: bool = False  # whose fill rate takes the lot to be large, and which plans each location alone

    def points(self, forecast: dy.DataFrame[Forecast], price: Price) -> pl.DataFrame:
        rows = with_lot_and_undershoot(forecast, self.options)
        rows = self._points(rows) if self.is_textbook else with_handbook_network_points(rows, self._points)
        return rows.with_columns(stocking_merit=pl.lit(None, pl.Float64), has_level=True)

    def site_points(self, rows: pl.DataFrame) -> pl.DataFrame:
        return (
            rows.with_columns(shortage_factor=1.0, season_ends=False, holding_limit=False)
            .pipe(with_sigmas, self.options)
            .pipe(with_safety_stock, self.options, has_one_term=self.is_textbook)
            .pipe(with_reorder_point)
        )

    def _points(self, rows: pl.DataFrame) -> pl.DataFrame:
        options = self.options
        demand = pl.col("lead_time_demand") + pl.col("review_demand")
        per_day = sigma_scale(pl.col("season_factor"), options.sigma_scaling) * pl.col("sigma_per_day")
        variance = pl.col("sigma_seasonal") ** 2 + pl.col("promotion_sigma") ** 2 + pl.col("review_days") * per_day**2
        return (
            self.site_points(rows)
            .with_columns(dispersion=pl.when(demand > 0).then(variance / demand).otherwise(0.0))
            # Stock undershoots the point whether or not the formula allows for it.
            .pipe(with_expected_fill_rate, Price(), replace(options, undershoot="moments"))
        )


@dataclass(frozen=True)
class PricedRule:
    """The rule of `auto`: each point meets its series' service level, and a shared shortage price may raise it."""

    options: PolicyOptions

    def points(self, forecast: dy.DataFrame[Forecast], price: Price) -> pl.DataFrame:
        options = self.options

        def points(rows: pl.DataFrame) -> pl.DataFrame:
            return with_expected_fill_rate(self.site_points(with_price(rows, price, options)), price, options)

        rows = with_network_points(with_lot_and_undershoot(forecast, options), points, price, options)
        return with_merit(rows, price, options).with_columns(
            shortage_factor=round(price.unreached_ratio, 3),
            left_over_share=round(price.left_over_share, 3),
            budget_price=None if options.service.budget is None else price.amount,
            has_level=has_floor(options) | (options.service.budget is None),
        )

    def site_points(self, rows: pl.DataFrame) -> pl.DataFrame:
        return with_auto_points(rows, self.options)
