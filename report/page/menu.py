"""The page's views, and the entries of the menu that lead to them."""

VIEWS = {
    "today": "Today",
    "shortages": "Running out",
    "orders": "To order",
    "transfers": "Transfers",
    "placed": "Placed orders",
    "decide": "To decide",
    "publish": "Publish",
    "published": "Published",
    "forecast": "Forecast",
    "plan": "Purchase plan",
    "late": "Late suppliers",
    "items": "All items",
    "moves": "Points that moved",
    "excess": "Stuck money",
    "stocking": "What not to stock",
    "cost": "Cost of service",
    "budget": "Budget",
    "service": "Service delivered",
    "failed": "Items that ran out",
    "decided": "Decisions made",
    "unknown": "Stock not known",
    "rejects": "Rejected rows",
    "search": "Search",
}
# An entry's views are its tabs. It has the name of the first of them that there is.
ENTRIES = (
    *(("today",), ("shortages",), ("orders", "transfers"), ("placed",), ("decide",), ("publish", "published")),
    *(("forecast",), ("plan", "late"), ("items", "moves"), ("excess", "stocking"), ("cost", "budget")),
    *(("service", "failed"), ("decided",), ("unknown", "rejects")),
)
ONLY_LIVE = ("publish", "published", "budget", "failed", "search")
ONLY_WITH_ROWS = ("late", "unknown", "rejects")
