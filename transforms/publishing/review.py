"""The review file: the lines that wait for a planner, and the decisions that come back in it."""

import hashlib

import polars as pl

from ...config.errors import InputError
from ...config.tables import ERP_QUANTITIES, KEY
from ..quantities import round_up
from .erp_values import is_idle, packed, point, switch, unless_idle
from .outcomes import money_at_stake

_SWITCH = {"yes": 1.0, "no": 0.0}


def review_sheet(rows: pl.DataFrame, target: str, fields: list[str]) -> pl.DataFrame:
    waiting = rows.filter("needs_review").with_columns(move_value=money_at_stake())
    waiting = waiting.sort(-pl.col("move_value").abs(), maintain_order=True)
    values = {name: pl.col("ours").struct.field(name) for name in ERP_QUANTITIES}
    values["replenish"] = switch("ours").replace_strict(list(_SWITCH.values()), list(_SWITCH), default=None)
    return waiting.select(
        *KEY,
        "description",
        "outcome",
        "reason",
        *(pl.lit(None, pl.String).alias(name) for name in ("decision", "why", "until")),
        point("seen").alias("erp_point"),
        *(values[name] for name in fields),
        "move_value",
        "cause",
        our_point="reorder_point",
        line=_line_codes(waiting, target),
    )


def sheet_decisions(
    sheet: pl.DataFrame, rows: pl.DataFrame, target: str, fields: list[str], *, is_of_tonight: bool
) -> pl.DataFrame:
    """A review file's decisions, as rows of `Decisions`. `rows` has the ERP's values and `ours`."""
    rows = rows.with_columns(line=_line_codes(rows, target))
    sheet = sheet.drop(KEY).drop_nulls("decision").with_columns(pl.col("decision", "replenish").str.to_lowercase())
    sheet = sheet.join(
        rows.select("line", "unit_step", "idle_fields", "seen", *KEY, "erp_offset", tonight="reorder_point"),
        "line",
        "left",
        maintain_order="left",
    )
    is_empty = {name: pl.col(name).is_null() & ~is_idle(name) for name in fields}
    faults = {
        "the decision must be accept, keep, override or empty": ~pl.col("decision").is_in(
            ["accept", "keep", "override"]
        ),
        f"is not a line that is published to {target}; check the target, and leave the column line as it was": (
            ~pl.col("line").is_in(rows["line"].implode())
        ),
        "its line is decided twice; keep one": pl.col("line").is_duplicated(),
        **{f"{name} is empty; fill it in": is_empty[name] for name in fields if name in ERP_QUANTITIES},
        "replenish must be yes or no": ~pl.col("replenish").is_in(list(_SWITCH)),
    }
    for problem, is_wrong in faults.items():
        for file, row in sheet.filter(is_wrong).select("file", "row").head(1).rows():
            raise InputError(f"{file}, row {row}: {problem}.")
    sheet = sheet.with_columns(reorder_point=round_up(pl.col("reorder_point"), pl.col("unit_step")))
    reviewed = packed(
        fields,
        safety_stock=pl.min_horizontal("safety_stock", "reorder_point"),
        order_up_to=unless_idle("order_up_to", pl.max_horizontal("order_up_to", "reorder_point")),
        replenish=pl.col("replenish").replace_strict(_SWITCH, default=None, return_dtype=pl.Float64),
    )
    is_override = pl.col("decision") == "override"
    in_our_terms = pl.col("reorder_point") - pl.col("erp_offset")
    return sheet.select(
        *KEY,
        "decision",
        "why",
        "erp_point",
        target=pl.when(~is_override).then(pl.lit(target)),
        # The column our_point is optional.
        our_point=pl.coalesce("our_point", "tonight" if is_of_tonight else in_our_terms),
        values=pl.when(pl.col("decision") == "accept").then(reviewed),
        override=pl.when(is_override).then(in_our_terms.clip(0)),
        until=pl.when(is_override).then("until"),
    )


def _line_codes(rows: pl.DataFrame, target: str) -> pl.Series:
    """A code for each line of a review file.

    A spreadsheet turns the item 00123 into 123, and 1-2 into a date. It leaves these codes alone.
    """
    keys = rows.select(pl.concat_str(pl.lit(target), *KEY, separator="\x1f")).to_series()
    return pl.Series([f"L{hashlib.blake2s(key.encode(), digest_size=8).hexdigest()}" for key in keys], dtype=pl.String)
