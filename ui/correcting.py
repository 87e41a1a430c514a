"""Turn a planner's forecast for a period into a correction of each series."""

from datetime import timedelta

import polars as pl

from ..config.limits import MAX_QUANTITY, MOST_TIMES_OURS
from ..config.tables import KEY
from ..report.page.worklist import Worklist
from ..report.text import amount
from .entries import ConflictError, Entry, EntryError
from .forecasts import Forecasts, Scope


def correction_rows(entry: Entry, worklist: Worklist, forecasts: Forecasts) -> pl.DataFrame:
    """A percentage is of the forecast as it was shown, and a number is shared in proportion to it."""
    scope = Scope.of(entry.matching or {}, worklist)
    if entry.matching is None or scope.series.is_empty():
        raise EntryError("No item matches. Choose an item or a group to correct.")
    if not forecasts.is_ready:
        raise EntryError("The demand is still being read. Try again in a moment.")
    (first, stop) = entry.period(scope.edges)
    (number, factor) = entry.own_forecast()
    why = entry.reason(is_needed=True)
    last = stop - timedelta(1)
    _refuse_if_corrected(scope, entry, worklist, (pl.col("from") <= last) & (pl.col("until") >= first))

    rows = pl.concat(forecasts.by_series(scope.series, worklist, [first, stop]))
    # An ending item sells its share before it ends.
    last_days = worklist.series.select(*KEY, until=pl.min_horizontal("end_date", pl.lit(last)))
    rows = rows.join(last_days.filter(pl.col("until") >= first), KEY).sort(KEY)
    rows = rows.join(scope.counted.with_columns(is_counted=True), KEY, "left", maintain_order="left")
    if rows.is_empty():
        raise EntryError("It has ended by then. Change its end_date in the items table first.", "first")
    forecast = pl.col("quantity") * factor if number is None else _shared(number, rows)
    if number is None and not rows["quantity"].sum():
        raise EntryError("Nothing is forecast for these days, so a percentage changes nothing. Give a number.", "units")
    rows = rows.with_columns(forecast=forecast).filter(pl.max_horizontal("forecast", "quantity", "uncorrected") > 0)
    if rows.is_empty():
        raise EntryError("Nothing is forecast for these days already.", "units")
    total, ours = rows.filter("is_counted").select(pl.col("forecast", "uncorrected").sum()).row(0)
    if total > MAX_QUANTITY or (ours > 0 and total > MOST_TIMES_OURS * max(ours, 10)):
        raise EntryError(f"That is over {MOST_TIMES_OURS:,} times our {amount(ours)}. Check the number.", "units")
    return rows.select(
        *KEY,
        "as_of",
        "forecast",
        "until",
        "is_counted",
        pl.lit(first).alias("from"),
        our_forecast="uncorrected",
        decision=pl.lit("correction"),
        why=pl.lit(why),
    )


def _shared(number: float, rows: pl.DataFrame) -> pl.Expr:
    """In proportion to the forecasts, or to our uncorrected ones if a correction has set those to 0."""
    if rows.height == 1 or number == 0:
        return pl.lit(number)
    for name in ("quantity", "uncorrected"):
        if total := rows.filter("is_counted")[name].sum():
            return number * pl.col(name) / total
    raise EntryError("Nothing is forecast for these items, so a sum cannot be shared. Correct each one.", "units")


def _refuse_if_corrected(scope: Scope, entry: Entry, worklist: Worklist, overlaps: pl.Expr) -> None:
    """Refuses if someone has made or undone a correction of these days since the forecast was shown."""
    decisions = worklist.decisions
    numbers = decisions.filter(overlaps, decision="correction")["number"].unique()
    unseen = decisions.filter(
        pl.col("number") > entry.last_decision, pl.coalesce("undoes", "number").is_in(numbers.implode())
    )
    if (theirs := unseen.join(scope.series, KEY, "semi")).height:
        who, item = theirs["who", "item"].row(-1)
        raise ConflictError(f"Nothing was saved: {who} has changed the forecast of {item} meanwhile. Here it is now.")
