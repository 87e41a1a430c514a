"""The account of one series, for the terminal."""

import textwrap

from .account import changes, rule, steps
from .text import Row, amount

_WIDTH, _RULE_WIDTH, _WEEKS = 100, 120, 13


def explain_lines(row: Row, before: Row | None, settings: Row) -> list[str]:
    title = f"{row['item']} at {row['location']} on {row['as_of']}" + (
        f": {row['description']}" if row["description"] else ""
    )
    lines = [title, *(line for sentence in rule(row) for line in textwrap.wrap(sentence, _RULE_WIDTH)), ""]
    for step in steps(row, settings):
        start = f"  {step.name:<17}{step.value:>10}   "
        lines += textwrap.wrap(step.reason, _WIDTH, initial_indent=start, subsequent_indent=" " * len(start))
    lines.append("")
    if row["weekly_demand"]:
        weeks = "; ".join(map(amount, row["weekly_demand"][-_WEEKS:]))
        lines += textwrap.wrap(f"The last {_WEEKS} weeks in the inputs as they are now, oldest first: {weeks}.", _WIDTH)
    return [*lines, *textwrap.wrap(changes(row, before), _WIDTH)]
