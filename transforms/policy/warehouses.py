"""The points of a network, level by level. A warehouse allows for its branches' lots, and a branch for its wait."""

from collections.abc import Callable

import numpy as np
import polars as pl

from ..grids import Grid, ratio
from ..network import Network
from .fill_rate import StockModel
from .options import PolicyOptions
from .points import has_floor
from .price import Price

Points = Callable[[pl.DataFrame], pl.DataFrame]
Waits = Callable[[pl.DataFrame], tuple[Grid, Grid]]  # the mean and σ, in days, of the wait for these warehouses

_STRAY_SHARE = 0.01  # of a warehouse's demand. Fewer sales of its own are strays, and count in proportion.
_SUPPLY_DAYS = pl.col("lead_time_days") + pl.col("wait_days").fill_null(0)
_PER_DAY = (pl.col("lead_time_demand") + pl.col("review_demand")) / (_SUPPLY_DAYS + pl.col("review_days"))


def with_handbook_network_points(frame: pl.DataFrame, points: Points) -> pl.DataFrame:
    """Adds the handbook's points, level by level.

    Every location aims at its own level. What a warehouse is short of waits for half its lead time.
    """
    if not (network := Network.of(frame, ["as_of"])):
        return points(frame)

    def waits(warehouses: pl.DataFrame) -> tuple[Grid, Grid]:
        days = warehouses.select((1 - pl.col("service_level")) * _SUPPLY_DAYS / 2).to_series().to_numpy()
        return days, np.zeros(len(days))

    return _level_by_level(_with_lot_sigma(frame, network), network, points, waits)


def _customers_weight(options: PolicyOptions) -> pl.Expr:
    share = pl.col("customer_share").fill_null(1)
    return pl.when(has_floor(options)).then((share / _STRAY_SHARE).clip(upper_bound=1)).otherwise(share)


def aims_lower(options: PolicyOptions) -> pl.Expr:
    """Whether a series is a warehouse whose level is chosen for it."""
    return (_customers_weight(options) < 1) & ~pl.col("has_own_level") & options.service.has_level


def with_network_points(frame: pl.DataFrame, points: Points, price: Price, options: PolicyOptions) -> pl.DataFrame:
    """Adds the points of `auto`, level by level.

    Only customers' service counts, so a warehouse may aim lower, unless it has customers of its own with a floor.
    """
    if not (network := Network.of(frame, ["as_of"])):
        return points(frame)
    customers = _customers_weight(options)
    is_fitted = aims_lower(options)
    shortage = 1 / (customers / (1 - pl.col("service_level")) + (1 - customers) / price.warehouse_shortage)
    rows = _with_lot_sigma(frame, network).with_columns(
        service_level=pl.when(is_fitted).then((1 - shortage).round(4)).otherwise("service_level"),
        has_own_level=pl.col("has_own_level") | is_fitted,
    )

    def waits(warehouses: pl.DataFrame) -> tuple[Grid, Grid]:
        """By Little's law, backorders are the demand during a wait: that gives its mean, and its mean square too."""
        model = StockModel.of(warehouses, options)
        step = warehouses["unit_step"].to_numpy()
        owed, owed_squares = model.backorders(warehouses["reorder_point"].to_numpy() / step)
        per_day, longest = warehouses.select(_PER_DAY / pl.col("unit_step"), longest=_SUPPLY_DAYS).to_numpy().T
        mean = ratio(owed, per_day).clip(0, longest)
        squares = ratio(owed_squares - owed * model.lead_time.variance / model.lead_time.mean, per_day**2)
        squares = np.minimum(squares, longest * mean)
        return mean, np.sqrt((squares - mean**2).clip(0))

    return _level_by_level(rows, network, points, waits).with_columns(frame["has_own_level"])


def _with_lot_sigma(frame: pl.DataFrame, network: Network) -> pl.DataFrame:
    """Adds the σ that a warehouse gets from its branches' lots.

    Whole lots add a variance of Q² / 6 for each branch, or less if it seldom orders in its source's lead time.
    """
    lot = pl.col("order_quantity")
    source_days = pl.col("lead_time_days").gather(pl.Series(network.sources))
    of_lots = pl.min_horizontal((lot**2 - pl.col("unit_step") ** 2).clip(0) / 6, lot * _PER_DAY * source_days)
    variance = frame.select(of_lots * (pl.col("status") != "no_demand")).to_series().to_numpy()
    sigma = np.sqrt((network.summed(variance) - variance).clip(0))
    return frame.with_columns(network_sigma=pl.Series(sigma))


def _level_by_level(frame: pl.DataFrame, network: Network, points: Points, waits: Waits) -> pl.DataFrame:
    """Sets the points from the top of the network down.

    The demand during a branch's wait is laid out as a part of its safety stock.
    """
    wait_days, wait_sigma_days = np.zeros((2, frame.height + 1))  # the last is for the series without a source
    frame = frame.with_row_index("place")
    parts = list[pl.DataFrame]()
    during_wait = pl.col("wait_demand")
    for level in network.levels:
        sources = network.sources[level]
        wait_variance = (_PER_DAY * pl.Series(wait_sigma_days[sources])) ** 2
        rows = frame[level].with_columns(
            wait_days=pl.when(pl.Series(sources >= 0)).then(pl.Series(wait_days[sources].round(3))),
            wait_demand=_PER_DAY * pl.Series(wait_days[sources].round(3)),
            network_sigma=(pl.col("network_sigma") ** 2 + wait_variance).sqrt(),
        )
        parts.append(rows := points(rows.with_columns(pl.col("lead_time_demand") + during_wait)))
        if (warehouses := rows.filter(np.isin(level, network.warehouses))).height:
            places = warehouses["place"].to_numpy()
            is_stocked = warehouses["stocked"].fill_null(True).to_numpy()
            in_full = warehouses.select(_SUPPLY_DAYS, none=0.0).to_numpy().T
            wait_days[places], wait_sigma_days[places] = np.where(is_stocked, waits(warehouses), in_full)
    # A series that is not bought has no lead-time demand.
    rows = pl.concat(parts).sort("place").with_columns(during_wait.clip(upper_bound=pl.col("lead_time_demand")))
    safety = pl.col("safety_stock") + during_wait
    sigma = pl.col("sigma_total")
    return rows.drop("place").with_columns(
        lead_time_demand=pl.col("lead_time_demand") - during_wait,
        safety_stock=safety,
        safety_factor=pl.when(during_wait > 0, sigma > 0).then(safety / sigma).otherwise("safety_factor"),
    )
