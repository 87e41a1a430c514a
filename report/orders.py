"""The orders to place: for the terminal, and for each supplier."""

from pathlib import Path

import dataframely as dy
import polars as pl

from ..config.tables import KEY
from ..schemas.results import Orders
from ..transforms.catalogue.matching import some_of
from ..transforms.ordering.orders import next_order_days, supplier_orders
from ..transforms.ordering.transfers import excess_elsewhere, transfers_for
from ..transforms.simulation.engine import EXCESS_DAYS
from .phrases import roughly
from .summary import Summary, unpriced_notes
from .text import Row, amount, counted, text_table

_SHOWN = 10
_SHOWN_MOVES = 3
NO_SUPPLIER = "no supplier"
MINIMUMS = {"value": "", "size": "a size of "}  # with the words that go before a figure


def supplier_sheets(proposals: dy.DataFrame[Orders]) -> dict[str, pl.DataFrame]:
    columns = ["supplier", "item", "description", "location", "quantity", "unit_cost", "value", "due_date"]
    is_due = pl.col("release") & pl.col("minimum").ne_missing("wait")
    due = proposals.filter(is_due).select(columns).with_columns(pl.col("supplier").fill_null(NO_SUPPLIER))
    return {supplier: rows for (supplier,), rows in due.group_by("supplier", maintain_order=True)}


def held_lines(rows: pl.LazyFrame) -> pl.DataFrame:
    """From rows of the Proposal: the lines that wait, the dearest first, with their `held_value` and `why`."""
    why = {
        "first_guess": pl.lit("It is new or has hardly sold, so this is a first guess"),
        "large_move": pl.lit("Its point or lot has more than doubled within four weeks, for no known reason"),
        "large_order": pl.format("That is far more than it sells. Its lead time is {} days", "lead_time_days"),
        "left_over": pl.format("About {} would be left over", roughly(pl.col("left_over_units"))),
    }
    return (
        rows.drop_nulls("hold")
        .drop("^monthly_.*$", "purchase_sigmas")
        .with_columns(
            held_value=(pl.col("held_quantity") * pl.col("unit_cost")).round(2),
            why=pl.coalesce(pl.when(hold=name).then(words) for name, words in why.items()),
        )
        .sort(-pl.col("held_value"), -pl.col("held_quantity"), *KEY, nulls_last=True)
        .collect()
    )


def waiting_lines(projected: pl.LazyFrame) -> list[str]:
    if (held := held_lines(projected)).is_empty():
        return []
    worth = f", worth {amount(float(held['held_value'].sum()))}" if held["held_value"].count() else ""
    shown = held.head(_SHOWN).select(*KEY, "why", "held_quantity", "held_value")
    cells = [(item, location, why, *map(amount, sums)) for item, location, why, *sums in shown.rows()]
    return [
        f"Waiting for you: {counted(held.height, 'line')}{worth}. Decide on the page, or place with --approve.",
        *text_table(("item", "location", "why", "order", "value"), cells, text_columns=3),
    ]


def minimum_words(order: Row) -> str:
    """How a row of `supplier_orders` stands against its minimums."""
    sums = [
        f"{words}{amount(order[name])} against a minimum of {amount(least)}"
        for name, words in MINIMUMS.items()
        if (least := order[f"min_order_{name}"])
    ]
    added = f" by {amount(order['top_up_value'])}" if order["top_up_value"] else ""
    verdicts = {
        "topped_up": f"Topped up{added}, with what would be ordered by {order['reached_on']}.",
        "wait": f"Nothing is urgent, and waiting costs less: it reaches that by {order['reached_on']}.",
        "out_of_reach": f"The next {EXCESS_DAYS} days' orders would not reach it. Order less than that, or wait.",
        "unknown": "Some lines have no unit_cost or unit_size, so nothing was added.",
    }
    text = ", and ".join(sums)
    return f"{text[0].upper()}{text[1:]}. {verdicts.get(order['minimum'], '')}".strip() if sums else ""


def _supplier_lines(projected: pl.LazyFrame) -> list[str]:
    totals = supplier_orders(projected)
    cells = [
        (name or NO_SUPPLIER, f"{count:,}", amount(money), str(first or "–"))
        for name, count, money, first in totals.head(_SHOWN).select("supplier", "lines", "value", "at_risk_from").rows()
    ]
    lines = text_table(("supplier", "lines", "value", "first runs out"), cells)
    # Those that are left to the planner come first.
    bound = totals.drop_nulls("minimum").sort(pl.col("minimum").is_in(["met", "topped_up"]), maintain_order=True)
    lines += [f"{order['supplier']}: {minimum_words(order)}" for order in bound.head(_SHOWN).to_dicts()]
    if bound.height > _SHOWN:
        lines.append(f"{counted(bound.height - _SHOWN, 'more supplier')} with a minimum: see the column minimum.")
    return [*lines, "The most urgent:"]


def _order_day_lines(projected: pl.LazyFrame) -> list[str]:
    if (days := next_order_days(projected)).is_empty():
        return []
    named = [f"{name or NO_SUPPLIER} on {day}" for name, day in days.head(_SHOWN).rows()]
    lines = [f"No order day today for {counted(days.height, 'supplier')}. Next: {', '.join(named)}."]
    if (short := projected.select("item", "next_order_date", "action").drop_nulls().collect()).height:
        lines.append(
            f"{short.height:,} of their series may run out before that order arrives: {some_of(short['item'])}."
        )
    return lines


def _transfer_lines(projected: pl.LazyFrame) -> list[str]:
    routes = (
        transfers_for(projected)
        .group_by("from_location", "location", maintain_order=True)
        .agg(pl.len(), pl.col("quantity", "short").sum())
    )
    cells = [(source, to, *map(amount, sums)) for source, to, *sums in routes.head(_SHOWN).rows()]
    lines = list[str]()
    if cells:
        lines = [f"Transfers, on {counted(routes.height, 'route')}:"]
        lines += text_table(("from", "to", "lines", "units", "short"), cells, text_columns=2)
    if (moves := excess_elsewhere(projected)).height:
        named = [
            f"{amount(units)} of {item} from {source} to {to}"
            for item, to, source, units, *_ in moves.head(_SHOWN_MOVES).rows()
        ]
        count = moves.n_unique(KEY)
        lines.append(
            f"Another site has excess for {count:,} series that may run out or are bought, such as {'; '.join(named)}."
        )
    return lines


def orders_summary(
    proposals: dy.DataFrame[Orders], projected: pl.LazyFrame, paths: list[Path], notes: list[str], warnings: list[str]
) -> Summary:
    """What `reorder orders` prints.

    `paths` are those of the whole list, of the suppliers' files, and of the transfers if there are branches.
    """
    shown = proposals.select(*KEY, "supplier", "position", "quantity", "value", "at_risk_from", "due_date")
    due = shown.filter(proposals["release"])
    late = proposals.select("item", "chase").drop_nulls()
    value = due["value"].sum()
    lines = [
        f"{due.height:,} of {proposals.height:,} series need an order on {proposals['as_of'][0]}"
        + (f", worth {amount(float(value))}" if value else "")
    ]
    if due["supplier"].count():
        lines += _supplier_lines(projected)
    urgent = due.sort("at_risk_from", nulls_last=True, maintain_order=True).head(_SHOWN)
    rows = [
        (
            row["item"],
            row["location"],
            *(amount(row[name]) for name in ("position", "quantity", "value")),
            str(row["at_risk_from"] or "–"),
            str(row["due_date"]),
        )
        for row in urgent.iter_rows(named=True)
    ]
    if rows:
        lines += text_table(("item", "location", "position", "order", "value", "runs out", "due"), rows, text_columns=2)
    lines += waiting_lines(projected) + _order_day_lines(projected) + _transfer_lines(projected)
    if placed := (proposals["placed"] > 0).sum():
        lines.append(
            f"Placed, and not yet in the ERP's tables: {counted(int(placed), 'line')}, which count as on order."
        )
    if late.height:
        lines.append(
            f"To chase: {late.height:,} series have an order that is overdue or comes too late:"
            f" {some_of(late['item'])}."
        )
    notes = notes + unpriced_notes(due["item"].filter(due["value"].is_null()))
    lines += [
        *(f"Note: {note}" for note in notes),
        f"Written to {paths[0]}" + (f", and for each supplier in {paths[1]}" if paths[1].exists() else ""),
        *(f"Transfers are in {path}" for path in paths[2:]),
    ]
    return Summary(lines, warnings, {"orders": due.height, "held": proposals["hold"].count(), "to_chase": late.height})
