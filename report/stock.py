"""Stock and service in money and days, for the terminal."""

from datetime import date
from pathlib import Path

import dataframely as dy
import polars as pl

from ..schemas.results import ServiceDelivered, StockStates
from ..transforms.ordering.service import SOLD_PER_DAY, service_by_class
from .summary import unpriced_notes
from .text import Row, amount, percent, text_table
from .what_if import MEAN_STOCK

_SHOWN = 5
_ACTIONS = {
    "chase": "chase {chase}",
    "order": "order",
    "run_down": "run it down",
    "not_bought": "it is not bought",
    "order_early": "order early",
    "transfer": "transfer",
    "source_short": "its source is short",
    "no_order_day": "no order day until {next_order_date}",
}


def stock_lines(states: dy.DataFrame[StockStates], projected: pl.DataFrame, held: pl.DataFrame, day: date) -> list[str]:
    """What `reorder stock` prints. `held` has every planned series' `mean_stock`. Without costs, units stand in."""
    has_costs = projected["unit_cost"].count() > 0
    state = pl.col("state")
    cost = pl.col("unit_cost") if has_costs else pl.lit(1.0)
    daily = projected.select((SOLD_PER_DAY * cost).filter(state != "dead").sum()).item()

    def line(
        label: str, units: str, is_counted: pl.Expr | None = None, rows: pl.DataFrame = projected
    ) -> tuple[str, ...]:
        is_counted = pl.col(units) > 0 if is_counted is None else is_counted
        count, total = rows.select(count=is_counted.sum(), total=(cost * pl.col(units)).filter(is_counted).sum()).row(0)
        return label, f"{count:,}", f"{total:,.0f}", f"{total / daily:,.0f}" if daily else "–"

    is_stuck = pl.col("excess_units") > 0
    figures = [
        line("on hand now", "on_hand"),
        line("on average under our points", "mean_stock", rows=held),
        line("stuck", "excess_units"),
        line("  in excess", "excess_units", is_stuck & (state != "dead")),
        line("  dead", "excess_units", is_stuck & (state == "dead")),
        line("expired, or will before it sells", "expiring_units"),
        line("short: out now", "units_short", state == "out"),
        line("short: runs out before a delivery", "units_short", state == "runs_out"),
    ]
    lines = [
        f"Stock on {day}, for {states.height:,} series",
        *text_table(("", "series", "value" if has_costs else "units", "days of demand"), figures),
        MEAN_STOCK,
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
        f"Service delivered since {service['month'].min()}, by the stock history; {path} has each month:",
        *text_table(("class", "days in stock", "fill rate, estimated", "promised"), cells),
    ]
