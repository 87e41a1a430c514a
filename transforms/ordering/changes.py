"""What planners have made of today's order lines. To change, drop, add or approve one is to give its quantity."""

from datetime import date

import polars as pl

from ...config.tables import KEY
from ..calendars import HAS_MINIMUM, MINIMUM_MEASURES
from ..catalogue.matching import with_matches
from ..quantities import without_float_noise
from .stock import first_that_fits


def change_decisions(rows: pl.DataFrame, quantity: pl.Expr) -> pl.DataFrame:
    """From rows of the Proposal, the decisions to order so much. All of a line that waits approves its point too."""
    return rows.select(
        *KEY,
        pl.col("as_of").alias("from"),
        decision=pl.lit("order"),
        quantity=quantity,
        our_quantity="proposed",
        our_point=pl.when(pl.col("hold").is_not_null(), quantity >= pl.col("proposed")).then("point"),
        on_hand="on_shelf",
        on_order="on_its_way",
    )


def with_changes(series: pl.DataFrame, decisions: pl.DataFrame, placed: pl.DataFrame, day: date) -> pl.DataFrame:
    """Adds the `change` of that day's line, and who it was `changed_by`.

    Once it is among the day's `placed` lines, or the tables show those goods, it is spent: nothing more is ordered.
    """
    latest = decisions.filter(pl.col("from") == day, decision="order").unique(KEY, keep="last")
    last_placed = placed.filter(pl.col("state") != "cancelled").group_by(KEY).agg(pl.max("placed_at"))
    latest = with_matches(latest, last_placed, KEY).select(
        *KEY,
        change="quantity",
        changed_by="who",
        had="on_hand",
        had_coming="on_order",
        was_placed=pl.col("placed_at") >= pl.col("decided_at"),
    )
    change = pl.col("change")
    more_coming = (pl.col("on_its_way") - pl.col("had_coming")).fill_null(0)
    is_shown = (more_coming >= change / 2) | (more_coming + pl.col("on_shelf") - pl.col("had") >= 0.9 * change)
    is_spent = (change > 0) & (pl.col("was_placed") | is_shown)
    return (
        with_matches(series, latest, KEY)
        .with_columns(
            change=pl.when(is_spent).then(0.0).otherwise(change),
            changed_by=pl.when(~is_spent.fill_null(False)).then("changed_by"),
        )
        .drop("had", "had_coming", "was_placed")
    )


def as_changed(rows: pl.DataFrame) -> pl.DataFrame:
    """Today's lines with the changes, and what was `proposed`.

    They come after the top-up, so none brings about a new one. A top-up that has lost its order goes with it.
    """
    change = pl.col("change")
    quantity = pl.col("quantity")
    is_changed = change.is_not_null()
    is_bought = pl.col("supplied_by").is_null()
    rows = rows.with_columns(proposed=quantity + pl.col("held_quantity"), needed=quantity - pl.col("top_up"))
    if not rows["change"].count():
        return rows
    has_order = (pl.coalesce(change, "needed") * is_bought > 0).any().over("supplier")
    rows = rows.with_columns(
        pl.when(~is_changed).then("hold"),
        pl.col("held_quantity") * ~is_changed,
        quantity=pl.coalesce(change, quantity * has_order) * is_bought,
        reason=pl.when(pl.col("proposed") == 0)
        .then(pl.lit("added"))
        .when(quantity == 0)
        .then(pl.lit("point"))
        .otherwise("reason"),
    ).with_columns(top_up=without_float_noise((quantity - pl.col("needed")).clip(0, pl.col("top_up"))))
    is_concerned = HAS_MINIMUM & is_changed.any().over("supplier")
    return rows.with_columns(minimum=pl.when(is_concerned).then(_verdict()).otherwise("minimum"))


def _verdict() -> pl.Expr:
    """How a changed order stands against its supplier's minimums."""
    quantity = pl.col("quantity")
    lacks = {
        unit: ((quantity * pl.col(unit)).sum().over("supplier") < pl.col(least) - 1e-6).fill_null(False)
        for least, unit in MINIMUM_MEASURES.items()
    }
    is_below = pl.any_horizontal(lacks.values())
    verdicts = {
        "unknown": pl.any_horizontal(
            lack & (pl.col(unit).is_null() & (quantity > 0)).any().over("supplier") for unit, lack in lacks.items()
        ),
        "wait": is_below & (pl.col("minimum") == "wait"),
        "below": is_below,
        "topped_up": pl.col("top_up").sum().over("supplier") > 0,
        "met": pl.lit(True),
    }
    return first_that_fits(verdicts)
