"""The policy in force: the point and lot by which a series is bought today. Orders and the page all ask here."""

import polars as pl

from ...config.tables import KEY
from ..catalogue.matching import with_matches

IN_ERP_COLUMNS = [
    *("erp_point", "erp_orders_at", "erp_lot", "is_switched_off", "is_withheld", "overruled_override"),
    "holds_override",
]


def with_point_in_force(table: pl.DataFrame, erp_points: pl.DataFrame) -> pl.DataFrame:
    """Adds `point`, `point_source` and `order_quantity`, from the parameters with overrides and the ERP's lines.

    A planner's own point comes first, unless the ERP's was edited or kept after it. Then comes what the ERP was seen
    to hold, and then ours. While ours is withheld, for review or by a planner, neither its point nor its lot buys
    anything: without a point in the ERP there is none. Where ours buys less, it runs down an ending item, and
    replaces an own point that has ended and is still in the ERP.
    """
    table = with_matches(table, erp_points.select(*KEY, *IN_ERP_COLUMNS).drop("erp_point"), KEY)
    own = pl.when(pl.col("override").ne_missing(pl.col("overruled_override"))).then("override")
    is_withheld = pl.col("is_withheld").fill_null(False) & own.is_null()
    has_ended = pl.col("flags").str.contains("ending") | (pl.col("holds_override").fill_null(False) & own.is_null())
    is_run_down = has_ended & (pl.col("reorder_point") <= pl.col("erp_orders_at"))
    points = {
        "override": own,
        "erp": pl.when(~is_run_down).then("erp_orders_at"),
        "ours": pl.when(is_run_down | ~is_withheld).then("reorder_point"),
    }
    their_lot = pl.when(is_withheld, pl.col("erp_lot") > 0).then("erp_lot")
    return table.with_columns(
        point=pl.coalesce(points.values()),
        point_source=pl.coalesce(
            pl.when(point.is_not_null()).then(pl.lit(name)) for name, point in points.items()
        ).fill_null("erp"),
        order_quantity=pl.when(is_run_down)
        .then(pl.min_horizontal(their_lot, "order_quantity"))
        .otherwise(pl.coalesce(their_lot, "order_quantity")),
    )
