"""What a publish or rollback tells its user."""

from pathlib import Path

import polars as pl

from ..config.tables import KEY
from ..transforms.catalogue.matching import few
from ..transforms.publishing.erp_values import point, switch
from ..transforms.publishing.outcomes import OUTCOMES, point_moves
from .summary import Summary
from .text import amount, text_table

_MOVES = 5


def publish_summary(
    title: str, rows: pl.DataFrame, review: Path | None, notes: list[str], warnings: list[str]
) -> Summary:
    counts = dict(rows["outcome"].value_counts().rows())
    text = [f"{title}: " + (", ".join(f"{counts[name]:,} {name}" for name in OUTCOMES if name in counts) or "no lines")]
    changed = rows.filter(pl.col("written").is_not_null(), pl.col("outcome") != "failed")
    moves = point_moves(changed.select(*KEY, "seen", "written", "unit_cost"), "written")
    if moves.height:
        priced = moves.drop_nulls("unit_cost")
        units = moves.select((point("written").fill_null(0) - point("seen").fill_null(0)).sum()).item()
        value = f", and stock value by {priced['move_value'].sum():+,.0f}" if priced.height else ""
        largest = moves.head(_MOVES).select(*KEY, before=point("seen"), now=point("written")).rows()
        cells = [(item, location, amount(before), amount(now)) for item, location, before, now in largest]
        text += [f"Together they move the points by {units:+,.0f} units{value}. The largest moves:"]
        text += text_table(("item", "location", "from", "to"), cells, text_columns=2)
    flipped = changed.filter(switch("written").ne_missing(switch("seen")))
    for word, number in (("off", 0), ("on", 1)):
        if (switched := flipped.filter(switch("written") == number)).height:
            text.append(f"They switch {word} buying for {switched.height:,} series: {few(switched['item'])}.")
    if (missing := rows.filter(outcome="missing")).height:
        warnings = [
            *warnings,
            f"{missing.height:,} series are missing: {few(missing['item'])} ({missing['reason'][0]}).",
        ]
    if review:
        text.append(
            f"To review: {rows['needs_review'].sum():,} in {review}."
            " Mark each accept or keep, then publish with --approve and that file."
        )
    return Summary([*text, *notes], warnings, {name: counts.get(name, 0) for name in OUTCOMES})


def switch_off_notes(series: pl.DataFrame, path: Path) -> list[str]:
    if series.is_empty():
        return []
    return [
        f"To switch off: {series.height:,} series that the ERP would buy, though they are dead or ending:"
        f" {few(series['item'])}. All are in {path}. Switch them off in the ERP, or map replenish."
    ]


def trouble_with(rows: pl.DataFrame) -> str | None:
    """Why the publish counts as failed, if it does."""
    failed, missing = (rows.filter(outcome=name) for name in ("failed", "missing"))
    if failed.height:
        reasons = failed.head(_MOVES).select(pl.format("  {} at {}: {}", *KEY, "reason")).to_series()
        return "\n".join([f"{failed.height:,} lines failed, and the others went through.", *reasons])
    missing = missing.filter(
        pl.col("reason").str.contains("^the ERP has|^several series")
    )  # not ruled out by its policy
    if missing.height > rows.height / 2:
        return (
            f"{missing.height:,} of {rows.height:,} series are missing in the ERP. Check the item and location"
            f" columns, or leave location out for an ERP with one site. Ours are at {few(missing['location'])};"
            " where the demand has no location, defaults.location names it."
        )
    return None
