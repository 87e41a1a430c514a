"""Why the safety stock of `auto` is what it is: the series' level, the limit on holding, or the catalogue's price."""

from ..transforms.dates import YEAR_DAYS
from .text import Row, amount, counted, percent

_TOLD_LYING_FACTOR = 1.2
_TOLD_LOWERING = 0.001
_FOR_LEVEL = "gives the whole catalogue its level, where that is cheapest"


def level_aim(row: Row, service: Row) -> str:
    level = percent(row["service_level"] if row["floor_level"] is None else row["floor_level"])
    if service["measure"] == "cycle":
        return f"so that {level} of the deliveries come before stock runs out"
    return f"to serve {level} of the units from stock, ordering {amount(row['order_quantity'])} at a time"


def rule_sentences(row: Row, service: Row) -> str:
    """Sentences on the rule that decided a point, for a row that has a `point_rule`."""
    short = "one short cycle" if service["measure"] == "cycle" else "one unit short"
    lies = _duration(row["shortage_price_days"])
    price = f"a unit is held if it should lie under {lies} for each time that it prevents {short}"
    floor = f"A level of {percent(row['floor_level'])} alone asks for a point of {amount(row['level_point'])}"
    if service["min_safety_factor"] is not None and row["safety_factor"] <= service["min_safety_factor"] + 1e-3:
        return "That is the least that service.min_safety_factor allows."
    if service["measure"] == "shortage_cost":
        text = f"By its shortage_cost, {price}."
    elif row["point_rule"] == "level":
        text = f"This is its floor, {level_aim(row, service)}."
    elif row["point_rule"] == "holding_limit":
        text = f"{floor}, but more units would lie over {amount(service['max_holding_years'])} years"
        text += f" for each time that they prevent {short}."
    else:
        text = f"{floor}. " if row["level_point"] is not None else ""
        aim = "spends the budget where it serves most" if service["budget"] else _FOR_LEVEL
        text += f"One price {aim}. For this item, {price}."
        if row["shortage_price_days"] > service["max_holding_years"] * YEAR_DAYS:
            text += " Items that cost little make up for dear ones, and for the orders that no forecast foresees."
    if (row["top_up_days"] or 0) >= 1:
        text += f" Its supplier's minimum takes about {amount(round(row['minimum_days']))} days' purchases. It is often"
        text += " bought early to reach that, so the point is lower."
    if row["lying_factor"] >= _TOLD_LYING_FACTOR:
        text += f" Demand falls after this order, so a leftover would lie {amount(round(row['lying_factor'], 1))} times"
        text += " as long as usual. It is charged for that, and the point is lower."
    elif row["floor_level"] is not None and row["floor_level"] + _TOLD_LOWERING < row["service_level"]:
        text += f" Its level of {percent(row['service_level'])} was lowered, as the catalogue gets that even so."
    return text


def stocking_reason(row: Row, service: Row) -> str:
    """The three figures behind the advice, for a row that has `held_if_stocked`."""
    told = "The items table says so. " if row["stocked"] is False else ""
    units = row["held_if_stocked"] or 0
    sales = YEAR_DAYS * row["demand_per_day"]
    asked = f"it about {_about(sales / row['mean_line'])} times" if row["mean_line"] else f"about {_about(sales)} units"
    cost = ""
    if row["unit_cost"]:
        money = f"{_about(units * row['unit_cost'] * service['holding_rate'])} {row.get('currency', '')}"
        cost = f", which costs {money.strip()} a year"
    wait = f"a customer waits {counted(round(row['lead_time_days'] + (row['wait_days'] or 0)), 'day')}"
    if service["shortages"] == "lost":
        wait = f"its sales are lost, unless {wait}"
    held = f"Stocked, it holds about {_about(units)}{cost}."
    return f"{told}Customers ask for {asked} a year. {held} Bought to order, {wait}."


def _about(number: float) -> str:
    return amount(round(number, 0 if number >= 10 else 1))


def _duration(days: float) -> str:
    """
    >>> _duration(45.2), _duration(2000)
    ('45 days', '5.5 years')
    """
    return f"{days:,.0f} days" if days < 2 * YEAR_DAYS else f"{amount(round(days / YEAR_DAYS, 1))} years"
