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
    """Adds the `change` of that day's line, who it was `changed_by`, and whether the series `was_bought` that day.

    Once it is among the day's `placed` lines, or the tables show those goods, it is spent: nothing more is ordered.
    Excess that a branch sends back is not that line.
    """
    placed = placed.filter(pl.col("state") != "cancelled")
    latest = decisions.filter(pl.col("from") == day, decision="order").unique(KEY, keep="last")
    is_that_line = pl.col("from_location").eq_missing(pl.col("supplied_by"))
    since = (
        placed.join(latest.select(*KEY, "decided_at"), KEY)
        .join(series.select(*KEY, "supplied_by"), KEY)
        .filter(pl.col("placed_at") >= pl.col("decided_at"))
        .group_by(KEY)
        .agg(was_placed=is_that_line.any(), returning=(pl.col("quantity") * ~is_that_line).sum())
    )
    latest = with_matches(latest, since, KEY).select(
        *KEY,
        "was_placed",
        change="quantity",
        changed_by="who",
        had="on_hand",
        had_coming=pl.col("on_order") + pl.col("returning").fill_null(0),
    )
    bought = placed.filter(pl.col("from_location").is_null()).select(*KEY, was_bought=True).unique()
    change = pl.col("change")
    more_coming = (pl.col("on_its_way") - pl.col("had_coming")).fill_null(0)
    is_shown = (more_coming >= change / 2) | (more_coming + pl.col("on_shelf") - pl.col("had") >= 0.9 * change)
    is_spent = (change > 0) & (pl.col("was_placed") | is_shown)
    return (
        with_matches(with_matches(series, latest, KEY), bought, KEY)
        .with_columns(
            change=pl.when(is_spent).then(0.0).otherwise(change),
            changed_by=pl.when(~is_spent.fill_null(False)).then("changed_by"),
        )
        .drop("had", "had_coming", "was_placed")
    )


def without_second_top_up(rows: pl.DataFrame) -> pl.DataFrame:
    """What is needed after a supplier's order was placed is an addition to it, and is not filled up to a minimum."""
    is_addition = pl.col("was_bought").any().over("supplier") & pl.col("minimum").eq_missing("topped_up")
    return rows.with_columns(
        quantity=without_float_noise(pl.col("quantity") - pl.col("top_up") * is_addition),
        top_up=pl.col("top_up") * ~is_addition,
        minimum=pl.when(is_addition).then(pl.lit("below")).otherwise("minimum"),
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
