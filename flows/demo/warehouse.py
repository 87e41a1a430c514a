"""The made-up company's stock: what a year under its ERP's old points has left."""

from datetime import date, timedelta

import numpy as np
import polars as pl

from ...transforms.dates import YEAR_DAYS, dates_around
from ...transforms.simulation.buying import Buying
from ...transforms.simulation.replay import ReplayPolicy, replay

_OVERBOUGHT_EVERY = 23
_OVERBOUGHT_LOTS = 25


def stock_tables(demand: pl.DataFrame, items: pl.DataFrame, today: date) -> dict[str, pl.DataFrame]:
    """`stock`, `open_orders` and `stock_history`. Customers who are not served wait."""
    point, lot, lead_days = (
        items[name].to_numpy() for name in ("current_reorder_point", "order_quantity", "lead_time_days")
    )
    dates = dates_around(today, -YEAR_DAYS, 0)
    columns = np.arange(items.height)
    lines = demand.join(items.with_row_index("column"), "item").join(dates.to_frame("date").with_row_index(), "date")
    taken = np.zeros((YEAR_DAYS, items.height))
    taken[lines["index"], lines["column"]] = lines["quantity"]
    taken[-30, ::_OVERBOUGHT_EVERY] -= _OVERBOUGHT_LOTS * lot[::_OVERBOUGHT_EVERY]  # as if it had been returned

    reviews = np.ones(taken.shape, bool)
    reviews[-1] = False  # the last orders are left for today
    buying = Buying(reviews, np.tile(lead_days - 1, (YEAR_DAYS, 1)), np.zeros(taken.shape, int), pack=lot)
    outcome = replay(taken, ReplayPolicy(point[None], lot[None], 0 * lot[None], YEAR_DAYS), buying)
    arriving = np.zeros((YEAR_DAYS + lead_days.max(), items.height))
    arriving[np.arange(YEAR_DAYS)[:, None] + lead_days - 1, columns] = outcome.ordered
    closing = point + np.ceil(lot / 2) + (arriving[:YEAR_DAYS] - taken).cumsum(axis=0)
    net = closing[-1]

    due_days, ordered = np.nonzero(arriving[YEAR_DAYS:])
    days, changed = np.nonzero(np.diff(closing.clip(0), axis=0, prepend=-1))
    codes = items["item"]
    return {
        "stock": pl.DataFrame({"item": codes, "on_hand": net.clip(0), "backorders": (0 - net).clip(0)}),
        "open_orders": pl.DataFrame(
            {
                "order": [f"PO-{number}" for number in range(4001, 4001 + len(ordered))],
                "item": codes[ordered],
                "quantity": arriving[YEAR_DAYS + due_days, ordered],
                "due_date": [today + timedelta(days) for days in due_days.tolist()],
            }
        ),
        "stock_history": pl.DataFrame(
            {"item": codes[changed], "date": dates[days], "on_hand": closing[days, changed].clip(0)}
        ),
    }
