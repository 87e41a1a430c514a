"""What a publish or rollback tells its user."""

from pathlib import Path

import polars as pl

from ..config.tables import KEY
from ..transforms.catalogue.matching import some_of
from ..transforms.publishing.erp_values import point, switch
from ..transforms.publishing.outcomes import OUTCOMES, is_changed, money_at_stake, point_moves
from .summary import Summary, moves_table
from .text import text_table

_MOVES = 5
_LARGE_MOVES_SHARE = 0.8  # of the money that waits

CAUSES = {
    "large_rise": "a large rise",
    "large_fall": "a large fall",
    "large_order": "far more than it sells",
    "to_order": "to be bought to order",
    "zero": "the ERP holds 0",
    "switched_off": "switched off in the ERP",
    "edited": "changed by a person in the ERP",
    "kept": "kept, and our point has moved since",
    "short_history": "new or hardly sold",
    "no_demand": "no demand",
    "stale": "its demand has stopped loading",
}


def publish_summary(
    title: str,
    rows: pl.DataFrame,
    review: list[str],
    notes: list[str],
    warnings: list[str],
    *,
    is_dry_run: bool = False,
) -> Summary:
    """What a publish prints. `review` is about the review file, which the page has no use for."""
    counts = dict(rows["outcome"].value_counts().rows())
    words = {"written": "to write", "exported": "to export"} if is_dry_run else {}
    text = [
        f"{title}: "
        + (", ".join(f"{counts[name]:,} {words.get(name, name)}" for name in OUTCOMES if name in counts) or "no lines")
    ]
    rows = rows.select(*KEY, "outcome", "reason", "seen", "written", "unit_cost")
    changed = rows.filter(is_changed())
    moves = point_moves(changed.select(*KEY, "seen", "written", "unit_cost"), "written")
    total_move = ""
    if moves.height:
        priced = moves.drop_nulls("unit_cost")
        units = moves.select((point("written").fill_null(0) - point("seen").fill_null(0)).sum()).item()
        value = f", and stock value by {priced['move_value'].sum():+,.0f}" if priced.height else ""
        largest = moves.head(_MOVES).select(*KEY, before=point("seen"), now=point("written"))
        total_move = f"Together they move the points by {units:+,.0f} units{value}."
        text += [f"{total_move} The largest moves:", *moves_table(largest)]
    flipped = changed.filter(switch("written").ne_missing(switch("seen")))
    switches: list[str] = []
    for word, number in (("off", 0), ("on", 1)):
        if (switched := flipped.filter(switch("written") == number)).height:
            switches.append(f"They switch {word} buying for {switched.height:,} series: {some_of(switched['item'])}.")
    if (missing := rows.filter(outcome="missing")).height:
        alike = missing.partition_by("reason")
        reasons = "; ".join(f"{some_of(some['item'])} ({some['reason'][0]})" for some in alike[:_MOVES])
        warnings = [
            *warnings,
            f"{missing.height:,} series are missing: {reasons}{'; and more' * (len(alike) > _MOVES)}.",
        ]
    totals = {name: counts.get(name, 0) for name in OUTCOMES}
    return Summary([*text, *switches, *review, *notes], warnings, totals, switches + notes, total_move)


def waiting_notes(rows: pl.DataFrame, target: str, review: Path | None, *, is_first: bool) -> list[str]:
    """The lines that wait for review: their stock value by cause, and the commands that approve them."""
    if review is None:
        return []
    rows = rows.select("outcome", "cause", "needs_review", "unit_cost", "ours", "seen", "written")
    waiting = point_moves(rows.filter("needs_review"), "ours")
    move = pl.col("move_value")
    causes = waiting.group_by("cause").agg(pl.len(), up=move.clip(0).sum(), down=move.clip(upper_bound=0).sum())
    cells = [
        (CAUSES[cause], f"{count:,}", f"{up:+,.0f}", f"{down:+,.0f}")
        for cause, count, up, down in causes.sort(pl.col("down") - pl.col("up")).rows()
    ]
    waits = float(waiting["move_value"].sum())
    whole = float(point_moves(rows.filter(is_changed()), "written")["move_value"].sum()) + waits
    unpriced = rows.filter(is_changed() | pl.col("needs_review"))["unit_cost"].null_count()
    lines = [
        f"To review: {waiting.height:,} in {review}. They would move stock value by {waits:+,.0f},"
        f" which makes the whole change {whole:+,.0f}."
        + (f" {unpriced:,} lines have no cost, and count in units." if unpriced else ""),
        *text_table(("why", "lines", "up", "down"), cells),
        "Mark each accept, keep or override, then publish with --approve and that file.",
    ]
    held = waiting.filter(outcome="held").select(money_at_stake().abs()).to_series().sort(descending=True)
    if is_first and len(held) > 4 * _MOVES and held.sum():
        limit = float(f"{held[int((held.cum_sum() < _LARGE_MOVES_SHARE * float(held.sum())).sum())]:.1g}")
        small = held.filter(held < limit)
        lines += [
            "A first publish holds many lines, as the ERP's points were made another way. To review only the largest:",
            f"  reorder publish {target} --approve-under {limit:.0f}   accepts {len(small):,} lines, and leaves the"
            f" {len(held) - len(small):,} that move {1 - float(small.sum()) / float(held.sum()):.0%} of the money",
            f"  reorder publish {target} --approve   accepts all {len(held):,}",
            f"  reorder rollback {target}   undoes either",
        ]
    return lines


def lapse_warnings(rows: pl.DataFrame) -> list[str]:
    lapsed = rows.filter("has_lapsed", "needs_review")["item"]
    problem = f"{len(lapsed):,} approvals were not used, because our point has moved since: {some_of(lapsed)}."
    return [f"{problem} They are up for review again."] if len(lapsed) else []


def switch_off_notes(series: pl.DataFrame, path: Path) -> list[str]:
    if series.is_empty():
        return []
    return [
        f"To switch off: {series.height:,} series that the ERP would buy, though they are dead, ending or not stocked:"
        f" {some_of(series['item'])}. All are in {path}. Switch them off in the ERP, or map replenish."
    ]


def trouble_with(rows: pl.DataFrame) -> str | None:
    """Why the publish counts as failed, if it does."""
    failed, missing = (rows.filter(outcome=name) for name in ("failed", "missing"))
    if failed.height:
        reasons = failed.head(_MOVES).select(pl.format("  {} at {}: {}", *KEY, "reason")).to_series()
        return "\n".join([f"{failed.height:,} lines failed, and the others went through.", *reasons])
    missing = missing.filter("is_unmatched")  # not those that their policy or switch rules out
    if missing.height > rows.height / 2:
        return (
            f"{missing.height:,} of {rows.height:,} series are missing in the ERP. Check the item and location"
            f" columns, or leave location out for an ERP with one site. Ours are at {some_of(missing['location'])};"
            " where the demand has no location, defaults.location names it."
        )
    return None
