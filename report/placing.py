"""What placing orders tells its user."""

import polars as pl

from ..transforms.catalogue.matching import some_of
from ..transforms.ordering.placing import Choice
from .orders import NO_SUPPLIER, waiting_lines
from .summary import Summary
from .text import Row, amount, counted, text_table

_SHOWN = 30
# From the placed lines of one order.
ORDER_TOTALS = (
    pl.col("order", "supplier", "from_location", "location").first(),
    pl.col("due_date").max(),
    pl.len().alias("lines"),
    (pl.col("quantity") * pl.col("unit_cost")).sum().alias("value"),
)


def whose(line: Row) -> str:
    """The supplier of a placed line, or its route."""
    return (
        f"{line['from_location']} to {line['location']}" if line["from_location"] else line["supplier"] or NO_SUPPLIER
    )


def placed_summary(lines: pl.DataFrame, rows: pl.DataFrame, choice: Choice, where: str, *, is_dry_run: bool) -> Summary:
    """`rows` are those of the Proposal that the `lines` were taken from."""
    orders = lines.group_by("number", maintain_order=True).agg(ORDER_TOTALS)
    transfers = orders["from_location"].count()
    bought = float(orders.filter(pl.col("from_location").is_null())["value"].sum())
    what = counted(orders.height - transfers, "order") + (f", worth {amount(bought)}" if bought else "")
    what += f", and {counted(transfers, 'transfer')}" if transfers else ""
    cells = [
        (one["order"] or "–", whose(one), amount(one["lines"]), amount(one["value"] or None), str(one["due_date"]))
        for one in orders.head(_SHOWN).to_dicts()
    ]
    text = ["There is nothing to place."]
    if cells:
        text = [f"{'Would place' if is_dry_run else 'Placed'} {what}:"]
        text += text_table(("number", "to", "lines", "value", "due"), cells, text_columns=2)
        text += [f"  and {orders.height - _SHOWN:,} more"] * (orders.height > _SHOWN)
        text.append("Nothing was stored." if is_dry_run else where)
    if not choice.suppliers and len(early := rows["supplier"].filter(rows["minimum"] == "wait")):
        text.append(f"Left to reach their minimums: {some_of(early)}. To place one now, name it with --supplier.")
    held = rows.filter(pl.col("hold").is_not_null(), choice.includes(pl.col("supplied_by")))
    counts = {"orders": orders.height - transfers, "transfers": transfers, "lines": lines.height}
    return Summary(text + waiting_lines(held.lazy()), [], counts)


def draft_lines(drafts: dict[str, list[str]], left_to_erp: list[str], target: str) -> list[str]:
    named = [f"{order} as {', '.join(dict.fromkeys(names))}" for order, names in drafts.items() if names]
    lines = [f"Drafted in {target}, for you to confirm there: {'; '.join(named[:_SHOWN])}."] if named else []
    if left_to_erp:
        lines.append(f"Not drafted, as {target} has proposed them itself: {some_of(pl.Series(left_to_erp))}.")
    return lines
