"""The account of one series, for the terminal."""

import textwrap

from .account import changes, rule, steps
from .text import Row, amount

_WIDTH = 100
_RULE_WIDTH = 120
_WEEKS = 13


def explain_lines(row: Row, before: Row | None, settings: Row) -> list[str]:
    title = f"{row['item']} at {row['location']} on {row['as_of']}" + (
        f": {row['description']}" if row["description"] else ""
    )
    lines = [title, *(line for sentence in rule(row, settings) for line in textwrap.wrap(sentence, _RULE_WIDTH)), ""]
    for step in steps(row, settings):
        start = f"  {step.name:<17}{step.value:>10}   "
        lines += textwrap.wrap(step.reason, _WIDTH, initial_indent=start, subsequent_indent=" " * len(start))
    past = _past_demand(row, settings["history"]["period"]) if row["weekly_demand"] else ""
    return [
        *lines,
        *([""] if lines[-1] else []),
        *textwrap.wrap(past, _WIDTH),
        *textwrap.wrap(changes(row, before), _WIDTH),
    ]


def _past_demand(row: Row, period: str) -> str:
    """The recent demand in words. A slow part's few sales say more than its empty weeks."""
    weeks = row["weekly_demand"][-_WEEKS:]
    if not row["sales"]:
        return "It has no sales in the inputs as they are now."
    weeks_back = (row["as_of"] - row["sales"][0]["day"]).days / 7
    is_slow = weeks.count(0) > _WEEKS / 2 and len(row["sales"]) <= max(weeks_back, 1)
    if period != "month" and not is_slow:
        return f"The last {_WEEKS} weeks in the inputs as they are now, oldest first: {'; '.join(map(amount, weeks))}."
    when = {"day": "on {}", "week": "in the week of {}", "month": "in {:%Y-%m}"}[period]
    sales = (f"{amount(sale['units'])} {when.format(sale['day'])}" for sale in row["sales"])
    return f"Its latest sales in the inputs as they are now: {'; '.join(sales)}."
