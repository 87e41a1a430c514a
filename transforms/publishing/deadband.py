"""How far the ERP's values may be from ours before that matters to service or stock."""

import polars as pl

from .erp_values import point
from .states import is_edit

_LOW_SIGMAS = 0.25  # a point that is lower by this is short about a third more often
# Too high costs only stock, and makes up for the lines that are low.
_HIGH_SIGMAS = 0.3
_HIGH_STOCK_SHARE = 0.2
_MOST_POINT_SHARE = 0.5
_LOT_SHARE = 0.25  # so far from the economic lot, the cost is 3 % higher


def deadband() -> dict[str, pl.Expr]:
    """The change that is too small to write, in units, by field.

    There is none on a line's first publish, or where an edit, a limit or an ending applies.
    """
    sigma = pl.col("sigma_total")
    is_lower = point("seen") < point("ours")
    units = (
        pl.when(is_lower)
        .then(_LOW_SIGMAS * sigma)
        .otherwise(pl.max_horizontal(_HIGH_SIGMAS * sigma, _HIGH_STOCK_SHARE * pl.col("expected_on_hand")))
    )
    is_limited = (point("seen") < pl.col("min_point")) | (point("seen") > pl.col("max_point"))
    is_free = (
        pl.col("was_written").is_not_null()
        & ~is_edit()
        & ~is_limited.fill_null(False)
        & ~pl.col("flags").str.contains("ending|shelf_life")
    )
    for_point = pl.when(is_free).then(pl.min_horizontal(units.fill_null(0), _MOST_POINT_SHARE * point("seen")))
    for_lot = pl.when(is_free, pl.col("lot_source").is_in(["order_days", "economic"])).then(
        _LOT_SHARE * pl.col("order_quantity")
    )
    return {
        "reorder_point": for_point,
        "safety_stock": pl.max_horizontal(for_point, pl.when(is_free, sigma.is_not_null()).then(0.05 * point("seen"))),
        "order_up_to": pl.sum_horizontal(for_point, for_lot),
        "order_quantity": for_lot,
    }
