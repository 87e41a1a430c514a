"""The values of one ERP row travel together, as a struct with a field for each of ERP_FIELDS.

A publish keeps several such columns for each series:

    seen      what the ERP holds now
    ours      what we want it to hold
    written   what this publish sends
    known     what it held when it was last read or written
    sent      a list of what was sent and not yet read back
    accepted  what a planner has agreed to
    undo      what a rollback restores
"""

from collections.abc import Mapping

import polars as pl

from ...config.tables import ERP_FIELDS
from ...config.targets import Trigger
from ..policy.stocking import IS_TO_ORDER
from ..quantities import round_up, without_float_noise

_FLOAT32_NOISE = 2e-7


def point(values: str) -> pl.Expr:
    return pl.col(values).struct.field("reorder_point")


def lot_of(values: str) -> pl.Expr:
    """The lot in some values. Null where neither field that tells it is mapped."""
    return pl.coalesce(
        pl.col(values).struct.field("order_quantity"), pl.col(values).struct.field("order_up_to") - point(values)
    )


def switch(values: str) -> pl.Expr:
    """The ERP's switch: 1 for buy and 0 for do not. Null where it is not mapped."""
    return pl.col(values).struct.field("replenish")


def packed(fields: list[str], **columns: pl.Expr) -> pl.Expr:
    """A struct of ERP values, from columns of the fields' names unless others are given. An unmapped field is null."""
    unmapped = pl.lit(None, pl.Float64)
    return pl.struct(
        (columns.get(name, pl.col(name)) if name in fields else unmapped).alias(name) for name in ERP_FIELDS
    )


def for_the_erp(fields: list[str], trigger: Trigger) -> pl.Expr:
    """A parameter row, or its override, as the ERP must hold it to order at our point."""
    step = pl.col("unit_step")
    wanted = pl.coalesce("override", "reorder_point")
    minimum = without_float_noise(
        pl.when(pl.col("replenish") & (trigger == "below")).then(wanted + step).otherwise(wanted)
    )
    # An ERP that rounds an order down to its multiple would buy less than a lot, or nothing.
    lot = pl.coalesce(round_up(pl.col("order_quantity"), pl.col("order_multiple")), "order_quantity")
    # One that rounds up would buy a pack too many, as soon as the position is below the point.
    lot -= pl.when("rounds_up").then((pl.col("order_multiple") - step).clip(0)).fill_null(0)
    lot *= ~IS_TO_ORDER  # so that a min-max ERP buys what is owed
    return packed(
        fields,
        reorder_point=minimum,
        safety_stock=round_up((pl.col("safety_stock") + wanted - pl.col("reorder_point")).clip(0, wanted), step),
        order_up_to=unless_idle("order_up_to", pl.max_horizontal(without_float_noise(wanted + lot), minimum)),
        order_quantity=unless_idle("order_quantity", pl.col("order_quantity")),
        replenish=unless_idle("replenish", pl.col("replenish").cast(pl.Float64)),
    )


def with_our_values(rows: pl.DataFrame, fields: list[str], trigger: Trigger) -> pl.DataFrame:
    """Adds `ours`, the same without any override as `proposed`, and how far the ERP's point must lie above ours."""
    proposed = rows.with_columns(override=pl.lit(None, pl.Float64), replenish="our_replenish")
    return rows.with_columns(
        ours=for_the_erp(fields, trigger), proposed=proposed.select(for_the_erp(fields, trigger)).to_series()
    ).with_columns(erp_offset=point("ours") - pl.coalesce("override", "reorder_point"))


def is_idle(field: str) -> pl.Expr:
    """Whether the policy of the ERP's row does not use the field."""
    return pl.col("idle_fields").list.contains(field).fill_null(False)


def unless_idle(field: str, ours: pl.Expr) -> pl.Expr:
    """Our value for a field, or the ERP's own where the field is idle."""
    return pl.when(is_idle(field)).then(pl.col("seen").struct.field(field)).otherwise(ours)


def within(
    ours: str, theirs: str, fields: list[str], share: float = 0, deadband: Mapping[str, pl.Expr] | None = None
) -> pl.Expr:
    """Whether every field is within a share of theirs, or its `deadband` in units, and the switch is the same.

    Empty is close only to empty.
    """

    def is_close(name: str) -> pl.Expr:
        a = pl.col(ours).struct.field(name)
        b = pl.col(theirs).struct.field(name)
        most = pl.lit(0) if name == "replenish" else (share + _FLOAT32_NOISE) * b.abs()
        most = pl.max_horizontal(most, deadband[name]) if deadband and name in deadband else most
        return ((a - b).abs() <= most).fill_null(a.is_null() & b.is_null())

    return pl.all_horizontal(pl.col(ours).is_not_null(), pl.col(theirs).is_not_null(), *map(is_close, fields))


def has_arrived(rows: pl.DataFrame, fields: list[str], among: pl.Expr | bool = True) -> pl.Series:
    """For each row, whether the ERP now holds one of the values that were `sent` to it and not yet confirmed."""
    sent = rows.with_row_index("place").filter(among, pl.col("sent").list.len() > 0).select("place", "seen", "sent")
    arrived = sent.explode("sent").filter(within("sent", "seen", fields))
    return pl.int_range(rows.height, dtype=pl.UInt32, eager=True).is_in(arrived["place"].implode())
