"""One series' stock on each coming day, for its chart."""

from datetime import date, timedelta
from typing import Any

import polars as pl

from ..dates import YEAR_DAYS
from ..grids import running_totals
from .ahead import Ahead, Terms, units_by_day
from .outlook import MOST_COVER_DAYS, scheduled
from .supply import Supply

_LEAST_DAYS = 42


def stock_ahead(sites: Supply, row: dict[str, Any], terms: Terms) -> dict[str, Any]:
    """`sites` are the item's, with all their parameters, and `row` is that of one of them in the Proposal.

    The `sure` stock has only the orders that are not overdue. `hoped` has those too, and today's.
    """
    day = terms.day
    place = sites.series["location"].index_of(row["location"]) or 0
    orders = (
        scheduled(sites, day).filter(place=place).with_columns(is_overdue=(pl.col("due_date") < day).fill_null(False))
    )
    booked = sites.booked.filter(place=place)
    dates: list[date | None] = [row["at_risk_from"], row["due_date"], *orders["due_date"], *booked["due_date"]]
    furthest = max([(one - day).days for one in dates if one] + [row["lead_time_days"]])
    days = min(max(round(1.3 * furthest), _LEAST_DAYS), max(YEAR_DAYS, row["lead_time_days"]), MOST_COVER_DAYS - 1)
    demand = Ahead.of(sites.series, sites.booked, terms, 1, MOST_COVER_DAYS).totals[: days + 1, place]

    def stock(arriving: pl.DataFrame) -> list[float]:
        """As each day starts."""
        arrived = running_totals(units_by_day(arriving.with_columns(place=0), "due_days", days, 1))[:-1, 0]
        return (float(row["on_hand"] - row["backorders"]) + arrived - demand).round(2).tolist()

    todays = row["quantity"] + row["transfer"]
    due_days = ((row["due_date"] or day) - day).days
    new = pl.DataFrame({"due_days": [due_days], "quantity": [float(todays)]})
    hoped = pl.concat([orders.select(new.columns), new], how="vertical_relaxed")
    return {
        "day": day,
        "point": row["point"] if row["replenish"] else None,
        "sure": stock(orders.remove("is_overdue")),
        "hoped": stock(hoped) if todays or orders["is_overdue"].any() else None,
        "orders": [
            one | {"due_date": one["due_date"] or day + timedelta(one["due_days"])}
            for one in orders.select("order", "quantity", "due_date", "due_days", "is_overdue").to_dicts()
        ],
        "customers": booked.select("order", "quantity", "due_date").to_dicts(),
    }
