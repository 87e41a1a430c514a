"""Stock and service in money and days, for the terminal."""

from datetime import date
from pathlib import Path

import dataframely as dy
import polars as pl

from ..schemas.results import ServiceDelivered, StockStates
from ..transforms.ordering.promises import cost_or_one, held_in_force
from ..transforms.ordering.service import SOLD_PER_DAY, service_by_class
from ..transforms.ordering.stock import running_out, stock_in_money, stuck
from .budgets import stock_sentence
from .summary import unpriced_notes
from .text import Row, amount, percent, text_table
from .what_if import MEAN_STOCK

_SHOWN = 5
_STUCK = {"Excess": "  in excess", "Dead": "  dead", "Expires": "  expired, or will before it sells"}
_SHORT = {"Out now": "short: out now", "Runs out": "short: runs out before a delivery"}
_ACTIONS = {
    "chase": "chase {chase}",
    "order": "order",
    "approve": "its order waits for you",
    "run_down": "run it down",
    "not_bought": "it is not bought",
    "on_its_way": "it is on its way",
    "order_early": "order early",
    "transfer": "transfer",
    "source_short": "its source is short",
    "no_order_day": "no order day until {next_order_date}",
}


def stock_lines(states: dy.DataFrame[StockStates], proposal: pl.LazyFrame, held: pl.DataFrame, day: date) -> list[str]:
    """What `reorder stock` prints. `held` has every planned series' `mean_stock`. Without costs, units stand in."""
    projected = proposal.select("item", "state", "unit_cost", "on_hand", sold=SOLD_PER_DAY).collect()
    has_costs = projected["unit_cost"].count() > 0
    state = pl.col("state")
    cost = cost_or_one(projected)
    daily = projected.select((pl.col("sold") * cost).filter(state != "dead").sum()).item()

    def line(label: str, units: pl.Expr, rows: pl.DataFrame, is_counted: pl.Expr | None = None) -> tuple[str, ...]:
        is_counted = units > 0 if is_counted is None else is_counted
        count, total = rows.select(count=is_counted.sum(), total=(cost * units).filter(is_counted).sum()).row(0)
        return label, f"{count:,}", f"{total:,.0f}", f"{total / daily:,.0f}" if daily else "–"

    kind = pl.col("kind")
    idle = stuck(proposal).collect()
    short = running_out(proposal).select("kind", "unit_cost", "units_at_risk").collect()
    ours = line("on average under our points", pl.col("mean_stock"), held)
    own = line("  with planners' own decisions", held_in_force(), held)
    figures = [
        line("on hand now", pl.col("on_hand"), projected),
        ours,
        *([own] if own[2] != ours[2] else []),
        line("stuck", pl.col("units"), idle),
        *(line(label, pl.col("units"), idle, kind == name) for name, label in _STUCK.items()),
        *(line(label, pl.col("units_at_risk"), short, kind == name) for name, label in _SHORT.items()),
    ]
    lines = [
        f"Stock on {day}, for {states.height:,} series",
        *text_table(("", "series", "value" if has_costs else "units", "days of demand"), figures),
        MEAN_STOCK,
        *([stock_sentence(stock_in_money(proposal))] if has_costs else []),
    ]
    if at_risk := [_at_risk(row) for row in states.drop_nulls("action").head(_SHOWN).to_dicts()]:
        header = ("item", "location", "what to do", "runs out", "at risk", "value")
        lines += ["Most at risk:", *text_table(header, at_risk, text_columns=3)]
    unpriced = projected["item"].filter(projected["unit_cost"].is_null())
    return lines + [f"Note: {note}" for note in unpriced_notes(unpriced)]


def _at_risk(row: Row) -> tuple[str, ...]:
    action = _ACTIONS[row["action"]].format_map(row)
    figures = map(amount, (row["units_at_risk"], row["risk_value"]))
    return row["item"], row["location"], action, str(row["at_risk_from"] or "–"), *figures


def service_lines(service: dy.DataFrame[ServiceDelivered], path: Path) -> list[str]:
    if service.is_empty():
        return ["The stock history has no days of planned series, so the service delivered is not known."]
    cells = [(name, *map(percent, figures)) for name, *figures in service_by_class(service).rows()]
    return [
        f"Service delivered since {service['first_day'].min()}, by the stock history; {path} has each month:",
        *text_table(("class", "days in stock", "fill rate, estimated", "promised"), cells),
    ]
