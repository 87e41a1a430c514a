"""ABC classes, and the service level that each may have."""

import numpy as np
import polars as pl

from ..network import Network

_LIMITS = {"A": 0.8, "B": 0.95}


def with_classes(series: pl.DataFrame, demand: pl.DataFrame, levels: dict[str, float]) -> pl.DataFrame:
    """Adds each series' ABC class, and its class's service level.

    A series without a cost is weighed at the median one. The series that crosses a limit is in the higher class.
    """
    ids = series["series_id"].to_numpy()
    units = demand["units"].to_numpy()
    by_id = np.bincount(demand["series_id"].to_numpy(), units, ids.max(initial=0) + 1)
    cost = pl.col("unit_cost")
    value = pl.col("value")
    values = series.select(value=pl.lit(pl.Series(by_id[ids])).clip(0).round(6) * pl.coalesce(cost, cost.median(), 1))
    ranked = values.with_row_index().sort(-value, maintain_order=True)
    before = ((value.cum_sum() - value) / value.sum()).round(9)
    classes = pl.coalesce(
        *(pl.when(value > 0, before < limit).then(pl.lit(name)) for name, limit in _LIMITS.items()), pl.lit("C")
    )
    level = pl.col("abc_class").replace_strict(levels, default=None, return_dtype=pl.Float64)
    found = ranked.select(abc_class=classes.sort_by("index")).to_series()
    if network := Network.of(series):  # a warehouse is as important as the most important series that it serves
        order = pl.Series("abc_class", ["C", "B", "A"])
        found = order.gather(network.highest(found.cast(pl.Enum(order)).to_physical().cast(pl.Int64).to_numpy()))
    return series.with_columns(found).with_columns(
        service_level=pl.coalesce(pl.when(~pl.col("has_own_level")).then(level), "service_level")
    )


def with_shifted_levels(series: pl.DataFrame, usual_level: float, level: float) -> pl.DataFrame:
    """The series with the usual level moved to another. The odds of a shortage change by the same factor for all.

    >>> with_shifted_levels(pl.DataFrame({"service_level": [0.9, 0.5]}), 0.9, 0.99)["service_level"].to_list()
    [0.99, 0.916667]
    """
    factor = (1 / level - 1) / (1 / usual_level - 1)
    return series.with_columns(service_level=(1 / (1 + (1 / pl.col("service_level") - 1) * factor)).round(6))
