"""The quantity that is ordered at a time."""

import polars as pl

from ..quantities import round_up


def with_order_quantity(frame: pl.DataFrame) -> pl.DataFrame:
    """Where none is given: `order_days` of demand in whole packs, at least one."""
    pack = pl.coalesce("pack_size", "unit_step")
    from_days = pl.max_horizontal(round_up(pl.col("order_days") * pl.col("demand_per_day"), pack), pack)
    return frame.with_columns(pl.coalesce("order_quantity", from_days))
