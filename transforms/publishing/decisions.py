"""What planners' decisions come to. The latest about a series counts, unless it was undone."""

from datetime import date

import dataframely as dy
import polars as pl

from ...config.tables import KEY
from ...schemas.results import Decisions
from ..catalogue.matching import with_matches
from ..policy.stocking import switched
from ..quantities import round_up
from .erp_values import point

_ABOUT_A_LINE = ["accept", "keep"]
ACCEPTANCES = ["accept", "approve"]
STOCKINGS = ["stocked", "to_order"]
MARKS = ["stockout", "one_off", "promotion"]
ABOUT_DEMAND = [*MARKS, "correction"]  # these reach a point through the forecast, in the next run


def standing(decisions: dy.DataFrame[Decisions]) -> pl.DataFrame:
    undone = decisions.drop_nulls("undoes").select(*KEY, number="undoes")
    return decisions.filter(pl.col("undoes").is_null()).join(undone, [*KEY, "number"], "anti", maintain_order="left")


def marked_days(decisions: dy.DataFrame[Decisions]) -> pl.DataFrame:
    """The days that planners have marked.

    Like a row of ignore_days, a stockout or one-off does not touch the dates before it.
    """
    marks = standing(decisions).filter(pl.col("decision").is_in(MARKS))
    made_on = pl.when(pl.col("decision") != "promotion").then("from")
    return marks.select(*KEY, "decision", "from", to="until", made_on=made_on)


def corrections(decisions: dy.DataFrame[Decisions]) -> pl.DataFrame:
    """The corrections of the forecast that stand.

    Oldest first; on a day the latest counts. Each is known from the date of the forecast that it corrected.
    """
    made_on = pl.col("as_of") - pl.duration(days=1)
    rows = standing(decisions).filter(decision="correction")
    return rows.select(*KEY, "number", "from", "our_forecast", to="until", quantity="forecast", made_on=made_on)


def own_points(decisions: pl.DataFrame, day: date) -> pl.DataFrame:
    return decisions.filter((pl.col("until") >= day).fill_null(True), decision="override").unique(KEY, keep="last")


def _stockings(decisions: pl.DataFrame) -> pl.DataFrame:
    latest = decisions.filter(pl.col("decision").is_in(STOCKINGS)).unique(KEY, keep="last")
    return latest.select(*KEY, is_to_order=pl.col("decision") == "to_order")


def own_policies(series: pl.DataFrame, decisions: pl.DataFrame, day: date) -> pl.DataFrame:
    """Of series with the overrides table applied, those for which a planner gives the `point` or says `is_stocked`."""
    rows = with_matches(series, own_points(decisions, day).select(*KEY, decided="override"), KEY)
    point = pl.coalesce("decided", "override")
    is_stocked = point.is_not_null() | ~pl.col("is_to_order")
    rows = with_matches(rows, _stockings(decisions), KEY).select(*KEY, point=point, is_stocked=is_stocked)
    return rows.drop_nulls("is_stocked")


def with_own_stocking(table: pl.DataFrame, decisions: pl.DataFrame) -> pl.DataFrame:
    """`table` has the overrides table applied, which stocks a series whatever else is said."""
    if (latest := _stockings(decisions)).is_empty():
        return table.with_columns(is_stocking_decided=False)
    table = with_matches(table, latest, KEY)
    table = switched(table.with_columns(replenish="our_replenish"), pl.col("is_to_order"))
    return table.with_columns(
        our_replenish="replenish",
        replenish=pl.col("replenish") | pl.col("override").is_not_null(),
        is_stocking_decided=pl.col("is_to_order").is_not_null(),
    ).drop("is_to_order")


def with_own_points(table: pl.DataFrame, decisions: pl.DataFrame, day: date) -> pl.DataFrame:
    """The table with planners' own points, and with what they stock or buy to order.

    An override that was decided here beats one in the overrides table. When it ends, an earlier one holds again.
    """
    latest = own_points(decisions, day)
    own = pl.col("own_point")
    table = with_own_stocking(table, decisions)
    return (
        with_matches(table, latest.select(*KEY, own_point="override", own_reason="why", own_number="number"), KEY)
        .with_columns(
            override=pl.coalesce(round_up(own, pl.col("unit_step")), "override"),
            override_reason=pl.when(own.is_null()).then("override_reason").otherwise("own_reason"),
            replenish=pl.col("replenish") | own.is_not_null(),
            fault=pl.when(own.is_null()).then("fault"),
        )
        .drop("own_point", "own_reason")
    )


def new_for(decisions: dy.DataFrame[Decisions], target: str, after_number: int) -> pl.DataFrame:
    """The decisions that no publish has carried out yet. An `undo` among them takes back one that was."""
    is_new = (pl.col("number") > after_number) & (pl.col("target") == target)
    decided = standing(decisions).filter(pl.col("decision").is_in(_ABOUT_A_LINE), target=target)
    latest = decided.group_by(KEY).agg(latest=pl.col("number").max())
    undos = decisions.filter(is_new, pl.col("decision") == "undo", pl.col("undoes") <= after_number)
    undos = undos.join(latest, KEY, "left").filter(pl.col("undoes") > pl.col("latest").fill_null(0)).drop("latest")
    return pl.concat([undos, decided.filter(is_new)]).unique(KEY, keep="last", maintain_order=True)


def with_decisions(rows: pl.DataFrame, decisions: pl.DataFrame, last_before_file: int) -> pl.DataFrame:
    """Adds each line's `decision`, the `reviewed` values, and our point and the ERP's as the planner saw them."""
    decided = decisions.select(
        *KEY,
        "decision",
        decision_number="number",
        is_from_file=pl.col("number") > last_before_file,
        reviewed="values",
        reviewed_point="our_point",
        reviewed_erp_point=pl.col("erp_point").fill_null(-1),
    )
    return with_matches(rows, decided, KEY)


def approvals(rows: pl.DataFrame, target: str) -> pl.DataFrame:
    """The held lines that were taken together, for the record."""
    return rows.filter("was_approved").select(
        *KEY,
        decision=pl.lit("approve"),
        target=pl.lit(target),
        why="hold",
        our_point="reorder_point",
        erp_point=point("seen"),
        values="written",
    )


def rolled_back(decisions: dy.DataFrame[Decisions], restored: pl.DataFrame, target: str, after: int) -> pl.DataFrame:
    """The rows that take back the acceptances, numbered `after` that, of the lines that a rollback has `restored`."""
    is_acceptance = pl.col("decision").is_in(ACCEPTANCES)
    accepted = standing(decisions).filter(is_acceptance, pl.col("number") > after, target=target)
    return accepted.join(restored, KEY, "semi").select(*KEY, "target", decision=pl.lit("rollback"), undoes="number")
