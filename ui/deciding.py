"""Turn what a planner sends into rows of the decision log."""

from collections.abc import Callable
from datetime import date

import polars as pl

from ..config.errors import ReorderError
from ..config.settings import Settings
from ..config.tables import KEY
from ..connectors.decisions import DecisionLog, login
from ..flows.confirm import confirm, unconfirm
from ..report.page.decision_lists import decided_list
from ..report.page.listing import Listing, digest_of
from ..report.page.worklist import Worklist
from ..report.phrases import exactly
from ..report.text import amount, counted
from ..schemas.results import Decisions
from ..transforms.publishing.decisions import ABOUT_DEMAND, STOCKINGS
from ..transforms.quantities import round_up
from .correcting import correction_rows
from .entries import ConflictError, Entry
from .forecasts import Forecasts

_DONE = {
    "accept": "Accepted",
    "keep": "Kept",
    "override": "Gave your own point to",
    "mark": "Marked days of",
    "stocked": "Stocking",
    "to_order": "No longer stocking",
}
_CHANGED = "Nothing was saved: what you chose has been decided or changed meanwhile. Here it is now."


def decide(entry: Entry, worklist: Worklist, log: DecisionLog, forecasts: Callable[[], Forecasts]) -> dict[str, object]:
    """Records it. Returns a `message`, and the `number` to undo with what that `restores`."""
    if entry.action == "undo":
        undone = _undone(entry, worklist)
        log.record(undone.select(*KEY, "target", decision=pl.lit("undo"), undoes="number"), entry.name)
        return {"message": f"Undone for {_named(undone)}: {_restores(undone)}."}
    rows = _rows(entry, worklist, forecasts)
    number = log.record(rows, entry.name)
    decisions = Decisions.cast(log.rows().join(rows, KEY, "semi", maintain_order="left"))
    made = decided_list(decisions, worklist.series, worklist.overview.day).rows.filter(number=number)
    return {"message": _message(entry, rows), "number": number, "restores": _restores(made)}


def confirm_table(entry: Entry, settings: Settings, today: date) -> dict[str, object]:
    """Confirms a stopped table, if it is still the version whose change was shown, or takes that back."""
    who = entry.name or login()
    if entry.action == "unconfirm":
        return {"message": unconfirm(settings, entry.target, who).lines[0]}
    try:
        return {"message": confirm(settings, entry.target, who, today, entry.digest).lines[0]}
    except ReorderError as error:
        if error.code in ("stopped", "not_stopped"):
            raise ConflictError(_CHANGED) from error
        raise


def _rows(entry: Entry, worklist: Worklist, forecasts: Callable[[], Forecasts]) -> pl.DataFrame:
    if entry.action == "mark":  # days mean the same on any night, and marks add up
        (first, last) = entry.marked_days(worklist.overview.day)
        why = entry.reason(is_needed=False)
        return _series(entry, worklist).select(
            *KEY, pl.lit(first).alias("from"), decision=pl.lit(entry.kind), until=pl.lit(last), why=pl.lit(why)
        )
    if entry.night != worklist.night:
        raise ConflictError("Nothing was saved: the points have changed since they were shown. Decide again.")
    if entry.action == "correct":
        return correction_rows(entry, worklist, forecasts())
    if entry.action == "override":
        point = entry.own_point()
        until = entry.last_day(worklist.overview.day)
        why = entry.reason(is_needed=True)
        rows = _series(entry, worklist).select(
            *KEY,
            target=pl.lit(None, pl.String),
            decision=pl.lit("override"),
            our_point="reorder_point",
            asked=point,
            override=round_up(point, pl.col("unit_step")),
            unit_step="unit_step",
            until=pl.lit(until),
            why=pl.lit(why),
        )
    elif entry.action in STOCKINGS:
        rows = _series(entry, worklist).select(
            *KEY,
            target=pl.lit(None, pl.String),
            decision=pl.lit(entry.action),
            our_point="stocked_point",
            why=pl.lit(entry.reason(is_needed=False), pl.String),
        )
    else:
        rows = _chosen(entry, worklist.lists["decide"]).select(
            *KEY,
            "target",
            "our_point",
            "erp_point",
            decision=pl.lit(entry.action),
            values=pl.when(entry.action == "accept").then(pl.coalesce("proposed", "ours")),
            why=pl.lit(entry.reason(is_needed=False), pl.String),
        )
    _refuse_if_decided(rows, entry, worklist)
    return rows


def _undone(entry: Entry, worklist: Worklist) -> pl.DataFrame:
    decided = worklist.listing("decided")
    rows = decided.rows.filter(number=entry.number) if decided and entry.number else _chosen(entry, decided)
    if rows.is_empty():
        raise ConflictError("That has been undone already.")
    _refuse_if_decided(rows.filter(pl.col("number") <= entry.last_decision), entry, worklist)
    return rows


def _refuse_if_decided(rows: pl.DataFrame, entry: Entry, worklist: Worklist) -> None:
    """Refuses if one of these lines has a decision that the planner has not seen. One with no target is on all ERPs."""
    unseen = worklist.decisions.filter(
        pl.col("number") > entry.last_decision, ~pl.col("decision").is_in([*ABOUT_DEMAND, "order"])
    )
    same = unseen.join(rows.select(*KEY, chosen="target"), KEY)
    if (theirs := same.filter((pl.col("target") == pl.col("chosen")).fill_null(True))).height:
        who, item = theirs["who", "item"].row(-1)
        raise ConflictError(f"Nothing was saved: {who} has decided on {item} meanwhile. Here it is now.")


def _chosen(entry: Entry, listing: Listing | None) -> pl.DataFrame:
    """The lines that were chosen. Refuses if they are no longer exactly those that were shown."""
    if listing is None or listing.rows.is_empty():
        raise ConflictError(_CHANGED)
    if entry.matching is None:
        return _with_ids(listing.rows, entry.ids)
    if (rows := listing.matching(entry.matching)).is_empty() or digest_of(rows) != entry.digest:
        raise ConflictError(_CHANGED)
    return rows


def _with_ids(rows: pl.DataFrame, ids: list[str]) -> pl.DataFrame:
    if (found := rows.filter(pl.col("id").is_in(ids))).is_empty() or found.height != len(set(ids)):
        raise ConflictError(_CHANGED)
    return found


def _series(entry: Entry, worklist: Worklist) -> pl.DataFrame:
    if entry.view:
        return worklist.series.join(_chosen(entry, worklist.listing(entry.view)), KEY, "semi")
    return _with_ids(worklist.series, entry.ids)


def _named(rows: pl.DataFrame, noun: str = "line") -> str:
    return rows["item"][0] if rows.height == 1 else counted(rows.height, noun)


def _restores(decided: pl.DataFrame) -> str:
    return decided["restores"][0] if decided["restores"].n_unique() == 1 else "back to what each had before"


def _message(entry: Entry, rows: pl.DataFrame) -> str:
    if entry.action == "correct":
        total = amount(float(rows.filter("is_counted")["forecast"].sum()))
        days = f"{rows['from'][0]} to {rows['until'].max()}"
        return f"Corrected the forecast of {_named(rows, 'item')} to {total}, for {days}."
    done = f"{_DONE[entry.action]} {_named(rows)}."
    if entry.action != "override":
        return done
    texts = rows.select("item", exactly(pl.col("override", "asked", "unit_step")))
    if rows.height == 1:
        done = f"Gave your own point of {texts['override'][0]} to {_named(rows)}."
    rounded = texts.filter(pl.col("override") != pl.col("asked"))
    if rounded.height:
        item, point, asked, step = rounded.row(0)
        unit = "whole units" if step == "1" else f"steps of {step}"
        done += f" {'It' if rows.height == 1 else item} is counted in {unit}, so {asked} became {point}."
    return done + (f" {counted(rounded.height, 'point')} were rounded up in all." if rounded.height > 1 else "")
