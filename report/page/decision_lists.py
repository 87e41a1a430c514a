"""The lists that change with each decision: what waits, what a publish would write, and what was decided."""

from datetime import date

import dataframely as dy
import polars as pl

from ...config.tables import KEY
from ...schemas.results import Decisions
from ...transforms.publishing.decisions import MARKS, STOCKINGS, standing
from ...transforms.publishing.erp_values import point
from ..orders import NO_SUPPLIER
from ..phrases import capitalised, exactly, roughly
from ..publish import CAUSES
from .listing import ABOUT, Column, Listing, by_money, searchable

_OUTCOMES = {"written": "Changed", "exported": "Changed", "override": "Your own point"}
_DECIDED = {
    "accept": "Accepted",
    "approve": "Accepted",
    "keep": "Kept",
    "override": "Own point",
    "stockout": "Stockout",
    "one_off": "One-off",
    "promotion": "Promotion",
    "correction": "Forecast",
    "order": "Order",
    "stocked": "Stocked",
    "to_order": "To order",
}


def described_lines(lines: pl.DataFrame, series: pl.DataFrame) -> pl.DataFrame:
    """The ERP's lines that are not settled, each with its reason in a sentence."""
    rows = lines.join(series.select(*ABOUT, "cost", "lead_time_demand", "lead_time_days"), KEY)
    ours = pl.col("our_point")
    theirs = pl.col("erp_point")
    rise = pl.format("Ours is {} times the ERP's.", roughly(ours / theirs))
    fall = pl.format("The ERP's is {} times ours.", roughly(theirs / ours))
    # Where the points are close, it is the lot that has moved, and the publish's own reason says so.
    given = (
        pl.when(outcome="override").then(pl.lit("It would move far.")).otherwise(capitalised(pl.col("reason")) + ".")
    )
    reasons = {
        "large_rise": pl.when(ours < 2 * theirs).then(given).when(theirs > 0).then(rise).otherwise(given),
        "large_fall": pl.when(theirs < 2 * ours).then(given).when(ours > 0).then(fall),
        "large_order": pl.lit("It would rise by far more than the item sells."),
        "to_order": pl.lit("It would no longer be stocked, but bought to order."),
        "zero": pl.lit("The ERP holds 0, which may mean do not stock."),
        "switched_off": pl.lit("It is switched off in the ERP."),
        "edited": pl.lit("Someone has changed it in the ERP."),
        "kept": pl.lit("You kept the ERP's, and ours has moved far since."),
        "short_history": pl.lit("It is new or has hardly sold, so ours is a first guess."),
        "no_demand": pl.lit("It has stopped selling."),
        "stale": pl.lit("Its location's demand has stopped loading."),
    }
    reason = pl.coalesce(pl.when(pl.col("cause") == cause).then(words) for cause, words in reasons.items())
    reason = pl.when(pl.col("cause").is_null()).then(pl.lit("A decision on it was taken back.")).otherwise(reason)
    days = (
        pl.when(pl.col("lead_time_days") == 1).then(pl.lit("1 day")).otherwise(pl.format("{} days", "lead_time_days"))
    )
    sells = pl.format("An order takes {}, in which it should sell {}.", days, roughly(pl.col("lead_time_demand")))
    cause = pl.col("cause").replace({name: words[0].upper() + words[1:] for name, words in CAUSES.items()})
    change = (point("ours").fill_null(ours) - theirs.fill_null(0)) * pl.col("cost")
    return by_money(
        rows.with_columns(
            series="id",
            id=pl.concat_str("id", "target", separator="\x1f"),
            kind=cause.fill_null("Taken back"),
            why=pl.concat_str(
                reason, pl.when(pl.col("lead_time_demand") > 0).then(sells), separator=" ", ignore_nulls=True
            ),
            change=change,
            money=change.abs(),
        )
    )


def waiting_list(
    lines: pl.DataFrame, decisions: dy.DataFrame[Decisions], overridden: pl.Series, missing: str | None
) -> Listing:
    """A decision settles a line if it came after the comparison with the ERP, or was made on the same two points."""
    since = pl.col("decided_at") > pl.col("compared_at")
    same = pl.all_horizontal(pl.col(name).eq_missing(pl.col(f"{name}_right")) for name in ("our_point", "erp_point"))
    keys = lines.select("id", *KEY, "target", "compared_at", "our_point", "erp_point", "last_decision")
    in_force = standing(decisions)
    decided = keys.join(in_force.filter(pl.col("decision").is_in(["accept", "keep"])), [*KEY, "target"])
    settled = decided.filter(since | (same & (pl.col("number") > pl.col("last_decision"))))["id"]
    undos = decisions.filter(decision="undo").join(
        decisions.select(*KEY, undoes="number", was="decision"), [*KEY, "undoes"]
    )
    taken_back = keys.join(undos.filter(pl.col("was").is_in(["accept", "keep"])), KEY).filter(since)["id"]
    # An own point answers for a line, unless the ERP was edited after it was given.
    given_since = keys.join(in_force.filter(decision="override"), KEY).filter(since)["id"]
    is_answered = pl.col("overruled_override").is_null() | pl.col("id").is_in(given_since.implode())
    rows = lines.filter(
        pl.col("needs_review")
        | pl.col("is_withheld").and_(pl.col("outcome") == "override")
        | (pl.col("id").is_in(taken_back.implode()) & (pl.col("money") != 0).fill_null(True)),
        ~pl.col("id").is_in(settled.implode()),
        ~(pl.col("series").is_in(overridden.implode()) & is_answered),
    )
    # An acceptance writes the planner's own point if that stands, and else ours, whatever the dry run wrote.
    is_own = pl.col("series").is_in(overridden.implode())
    to = pl.coalesce(pl.when(is_own).then(point("ours")), point("proposed"), "our_point")
    change = (to - pl.col("erp_point").fill_null(0)) * pl.col("cost")
    rows = rows.with_columns(
        to=pl.when(is_own).then("override").otherwise("our_point"),
        why=pl.when(is_own).then(pl.col("why") + " Accepting puts your own point back.").otherwise("why"),
        change=change,
        money=change.abs(),
    )
    with_lot = pl.when(is_own | pl.col("override").is_null()).then(pl.col("move_value").abs())
    has_larger_lot = (with_lot > pl.col("money") + 0.01).fill_null(False)  # move_value is rounded to cents
    rows = rows.with_columns(
        # A decision names the ERP's point that was shown, and so misses a line that has been edited since.
        id=pl.concat_str("id", "erp_point", separator="\x1f", ignore_nulls=True),
        has_larger_lot=has_larger_lot,
        money=pl.when(has_larger_lot).then(with_lot).otherwise("money"),
    )
    columns = (
        Column("why", "Why it waits", "text", True),
        Column("trend", "Last 26 weeks", "trend", True),
        Column("erp_point", "ERP has", "quantity"),
        Column("to", "Ours", "quantity"),
        Column("change", "Stock value", "change"),
        *([Column("money", "At stake", "money", True)] if rows["has_larger_lot"].any() else []),
    )
    note = "Accept our point, keep the ERP's, or give your own. The ERP changes at the next publish."
    title = "What needs my decision?"
    is_unedited = pl.col("outcome").ne_missing("edited")
    return Listing("decide", title, note, "Nothing waits for you.", columns, by_money(rows), missing, is_unedited)


def changes_list(lines: pl.DataFrame) -> Listing:
    rows = lines.filter(pl.col("outcome").is_in(list(_OUTCOMES)), point("ours").ne_missing(pl.col("erp_point")))
    kind = (
        pl.when(pl.col("reason") == "accepted").then(pl.lit("Accepted")).otherwise(pl.col("outcome").replace(_OUTCOMES))
    )
    columns = (
        Column("kind", "Why", "tag", True),
        Column("erp_point", "From", "quantity"),
        Column("to", "To", "quantity"),
        Column("change", "Stock value", "change"),
    )
    rows = rows.with_columns(kind=kind, to=point("ours"))
    return Listing("publish", "Publish", "", "No reorder point would change.", columns, rows)


def decided_list(decisions: dy.DataFrame[Decisions], series: pl.DataFrame, day: date) -> Listing:
    """The newest first. What was undone is left out here, and stays in the store."""
    rows = standing(decisions).join(series.select(*ABOUT, "reorder_point", from_table="override"), KEY)
    rows = _with_restores(rows.sort("number", "id", descending=[True, False]), day)
    forecast = roughly(pl.col("forecast"))
    ours = roughly(pl.col("our_forecast"))
    what = (
        pl.when(pl.col("decision") == "override")
        .then(pl.concat_str(exactly(pl.col("override")), "until", separator=" until ", ignore_nulls=True))
        .when(pl.col("decision") == "correction")
        .then(pl.format("{} in place of our {}, {} to {}", forecast, ours, "from", "until"))
        .when(pl.col("decision") == "order")
        .then(pl.format("{}, on {}", _order_change(), "from"))
        .when(pl.col("decision").is_in(STOCKINGS))
        .then(pl.col("decision").replace({"stocked": "Keep it in stock", "to_order": "Buy only what is owed"}))
        .when(pl.col("from").is_not_null())
        .then(pl.format("{} to {}", "from", "until"))
        .otherwise(
            pl.format("ERP {}, ours {}", exactly(pl.col("erp_point")).fill_null("empty"), exactly(pl.col("our_point")))
        )
    )
    rows = rows.with_columns(
        series="id",
        id=pl.concat_str("id", "number", separator="\x1f"),
        kind=pl.col("decision").replace(_DECIDED),
        what=what,
        when=pl.col("decided_at").dt.to_string("%F %R UTC"),
        words=searchable("words", "who", "why"),
        money=0.0,
    )
    columns = (
        Column("kind", "Decision", "tag"),
        Column("what", "What", "text"),
        Column("why", "Why", "text", True),
        Column("who", "Who", "text", True),
        Column("when", "When", "text", True),
    )
    note = "Undoing a decision that was published does not change the ERP back. Roll the publish back for that."
    return Listing("decided", "Decisions made", note, "Nothing has been decided yet.", columns, rows)


def _order_change() -> pl.Expr:
    quantity = exactly(pl.col("quantity"))
    return (
        pl.when(quantity=0)
        .then(pl.lit("Dropped"))
        .when(our_quantity=0)
        .then(pl.format("Added {}", quantity))
        .when(pl.col("quantity") == pl.col("our_quantity"))
        .then(pl.format("Approved {}", quantity))
        .otherwise(
            pl.concat_str(quantity, exactly(pl.col("our_quantity")), separator=" in place of ", ignore_nulls=True)
        )
    )


def _with_restores(rows: pl.DataFrame, day: date) -> pl.DataFrame:
    """Adds what undoing each decision `restores`. The rows have the newest first."""
    decision = pl.col("decision")
    is_running = (pl.col("until") >= day).fill_null(True)
    own = rows.filter(decision == "override", is_running).select(
        *KEY, "number", is_latest=pl.struct(KEY).is_first_distinct(), earlier=pl.col("override").shift(-1).over(KEY)
    )
    earlier = pl.coalesce("earlier", "from_table")
    restores = (
        pl.when(decision.is_in(MARKS))
        .then(pl.lit("unmark these days"))
        .when(decision.is_in(["correction", "order"]), "is_replaced")
        .then(pl.lit("the later one stays"))
        .when(decision == "correction")
        .then(pl.lit("back to the forecast before"))
        .when(decision == "order")
        .then(pl.lit("back to the line before"))
        .when(decision != "override")
        .then(pl.lit("back to undecided"))
        .when(~pl.col("is_latest").fill_null(False))
        .then(pl.lit("the point stays"))
        .when(earlier.is_not_null())
        .then(pl.format("back to your {}", exactly(earlier)))
        .otherwise(pl.format("back to our {}", exactly(pl.col("reorder_point"))))
    )
    spans = rows.filter(decision.is_in(["correction", "order"]))
    spans = spans.select(*KEY, "decision", "number", "from", last=pl.coalesce("until", "from"))
    covers = [
        pl.col("number_right") > pl.col("number"),
        pl.col("from_right") <= pl.col("from"),
        pl.col("last_right") >= pl.col("last"),
    ]
    replaced = spans.join(spans, [*KEY, "decision"]).filter(covers).select(*KEY, "number", is_replaced=True).unique()
    for facts in (own, replaced):
        rows = rows.join(facts, [*KEY, "number"], "left", maintain_order="left")
    return rows.with_columns(restores=restores)


def work_list(lists: dict[str, Listing]) -> Listing:
    """The three lists that ask for something today, as one."""
    order = pl.concat_str(
        pl.format("Order {}", exactly(pl.col("quantity"))),
        pl.col("supplier").replace(NO_SUPPLIER, None),
        separator=" from ",
        ignore_nulls=True,
    )
    decide = pl.format("{} → {}. {}", exactly(pl.col("erp_point")).fill_null("empty"), exactly(pl.col("to")), "why")
    tasks = {"shortages": ("Runs out", pl.col("todo")), "orders": ("Order", order), "decide": ("Decide", decide)}
    parts = [
        lists[name].counted.select(*ABOUT, "money", kind=pl.lit(kind), todo=todo)
        for name, (kind, todo) in tasks.items()
        if lists[name].lines
    ]
    if (orders := lists["orders"].rows).height:
        approve = pl.format("Order {}? {}", exactly(pl.col("proposed")), "why_held")
        parts.append(orders.drop_nulls("hold").select(*ABOUT, money="held_money", kind=pl.lit("Approve"), todo=approve))
    columns = (
        Column("kind", "Task", "tag"),
        Column("todo", "What to do", "text", True),
        Column("money", "At stake", "money"),
    )
    rows = (
        pl.concat(parts).sort("money", descending=True, nulls_last=True, maintain_order=True)
        if parts
        else pl.DataFrame()
    )
    return Listing("today", "Today's work, largest money first", "", "Nothing needs you today.", columns, rows)
