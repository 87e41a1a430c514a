"""The sentences of a point's account that are about its supplier's calendar, booked orders and its network."""

from datetime import date, timedelta

from .text import Row, amount, percent

_NAMED_BRANCHES = 8


def calendar_sentences(row: Row) -> list[str]:
    if not (placed := row["order_day"]):
        return []
    arrival = placed + timedelta(row["lead_time_days"])
    until = arrival + timedelta(round(row["review_days"]))
    supplier = row["supplier"] or "The supplier"
    text = f"An order placed on {_day(placed)} arrives on {_day(arrival)},"
    text += f" and must last until the next can arrive, on {_day(until)}."
    if not row["closed_from"]:
        return [text]
    closed = f"from {_day(row['closed_from'])} to {_day(row['closed_to'])}"
    return [f"{supplier} is closed {closed}, which raises the point. {text}"]


def booked_sentence(row: Row) -> str:
    """A sentence on the demand that is booked, with a leading space."""
    if not row["booked_demand"]:
        return ""
    return (
        f" Customers have usually ordered {amount(row['booked_demand'])} of that already. The ERP takes their orders"
        " off the position, so the point covers only the rest."
    )


def wait_sentence(row: Row) -> str:
    """A sentence on a branch's wait, with a leading space."""
    if row["wait_days"] is None:
        return ""
    return (
        f" It is sent from {row['supplied_by']}, where an order waits {amount(row['wait_days'])} days for stock on"
        f" average. The safety stock includes the {amount(row['wait_demand'])} that sell in that time."
    )


def warehouse_sentences(row: Row) -> list[str]:
    """Sentences on a warehouse's demand.

    `branches`, where the row has them, are the rows that it supplies, the largest first.
    """
    if (own := row["customer_share"]) is None or own == 1:
        return []
    branches: list[Row] = row.get("branches") or []
    named = [
        f"{branch['location']} ({amount(branch['demand_per_day'])} a day,"
        f" in lots of {amount(branch['order_quantity'])})"
        for branch in branches[:_NAMED_BRANCHES]
    ]
    named += [f"{len(branches) - _NAMED_BRANCHES:,} more"] if len(branches) > _NAMED_BRANCHES else []
    customers = f"Its own customers ask for {percent(own)} of its demand" if own else "It has no customers of its own"
    lines = [f"It supplies {', '.join(named) or 'branches'}, whose demand counts as its own. {customers}."]
    level = f"It aims to send {percent(row['service_level'])} of the units at once"
    if row["has_own_level"]:
        return [*lines, f"{level}, which is its own service_level. Its branches' points allow for the wait."]
    if row["method"] != "auto":
        return [*lines, f"{level}, like every location. Its branches' points allow for the wait."]
    return [
        *lines,
        f"{level}. Only customers' service counts, and its branches' points allow for the wait. That level is chosen,"
        " by a replay of the network where the history allows one, to give customers their target on the least stock"
        + (", and is raised so that its own customers get theirs." if own else "."),
    ]


def _day(day: date) -> str:
    return f"{day:%a} {day}"
