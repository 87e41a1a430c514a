"""The review file: the lines that wait for a planner, and the decisions that come back in it."""

import hashlib
from datetime import date

import polars as pl

from ...config.errors import InputError
from ...config.limits import MOST_TIMES_OURS
from ...config.tables import ERP_QUANTITIES, KEY
from ..catalogue.matching import some_of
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


def marked_lines(sheet: pl.DataFrame, rows: pl.DataFrame, target: str, fields: list[str]) -> pl.DataFrame:
    """A review file's rows that have a decision, beside their `rows`, which have the ERP's values and `ours`."""
    rows = rows.with_columns(line=_line_codes(rows, target))
    sheet = sheet.drop(KEY).drop_nulls("decision").with_columns(pl.col("decision", "replenish").str.to_lowercase())
    sheet = sheet.join(
        rows.select("line", "unit_step", "idle_fields", "seen", "ours", *KEY, "erp_offset", tonight="reorder_point"),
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
    for name in (name for name in ERP_QUANTITIES if name in fields):
        faults |= _slips(name)
    for problem, is_wrong in faults.items():
        for file, row in sheet.filter(is_wrong).select("file", "row").head(1).rows():
            raise InputError(f"{file}, row {row}: {problem}.")
    return sheet


def _slips(name: str) -> dict[str, pl.Expr]:
    """Where a number cannot be what was meant."""
    given = pl.when(pl.col("decision") != "keep").then(name)
    known = [pl.col(values).struct.field(name) for values in ("ours", "seen")]
    is_a_thousandth = pl.any_horizontal((1000 * given / value).is_between(1 / 5, 5) for value in known)
    return {
        f"{name} is over {MOST_TIMES_OURS:,} times ours; check the number": (
            given > MOST_TIMES_OURS * pl.max_horizontal(*known, 10)
        ),
        f"{name} is about a thousandth of ours or the ERP's; write thousands without a point or a comma": (
            is_a_thousandth & (100 * given < known[0]) & (given >= 1) & (given < 1000)
        ),
    }


def idle_decisions(sheet: pl.DataFrame, day: date) -> list[str]:
    """A warning for each kind of decision among the `marked_lines` that will change nothing."""
    is_override = pl.col("decision") == "override"
    is_blind = ~is_override & pl.col("erp_point").is_null() & (point("seen") != pl.col("reorder_point"))
    kinds = {
        "erp_point is empty, and the ERP has a point. Put back the one that you saw": is_blind,
        "until has passed. Give a later day, or none": is_override & (pl.col("until") < day),
    }
    return [
        f"{rows['file'][0]}, {'row' if rows.height == 1 else 'rows'} {', '.join(map(str, rows['row'].head(10)))}:"
        f" the decision on {some_of(rows['item'])} is not carried out, as {why}."
        for why, is_idle_decision in kinds.items()
        if (rows := sheet.filter(is_idle_decision)).height
    ]


def sheet_decisions(sheet: pl.DataFrame, target: str, fields: list[str], *, is_of_tonight: bool) -> pl.DataFrame:
    """The `marked_lines` as rows of `Decisions`."""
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
