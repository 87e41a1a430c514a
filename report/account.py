"""One reorder point, step by step, in a planner's words. The page and `explain` give the same account."""

import math
from typing import NamedTuple

from ..transforms.dates import YEAR_DAYS
from .point_account import level_aim, rule_sentences, stocking_reason
from .supply_account import booked_sentence, calendar_sentences, wait_sentence, warehouse_sentences
from .text import Row, amount, percent

_WARNINGS = {
    "no_demand": "It has no demand on the days that count, or has ended, so the ERP should not buy it again.",
    "stale": "Demand at this location has stopped, as if its feed had failed. The point is held back from the ERP.",
    "short_history": "It has little history, so the point is a first guess, and is held back from the ERP.",
}
_FLAGS = {
    "dormant": "It has not sold for much longer than chance and season explain, so its point is running down.",
    "level_up": "Demand has moved up and stayed there, so only the weeks since then count.",
    "level_down": "Demand has moved down and stayed there, so only the weeks since then count.",
    "outlier": "A one-off quantity was cut down to 2.5 times its third largest sale.",
    "suspected_stockout": "A gap in its sales looks like a stockout, so those weeks count as unknown.",
    "promotion": "A promotion raises the point, until it is over.",
    "ending": "It ends soon, so no more is bought than will still sell.",
    "shelf_life": "Its shelf life limits the stock, which may cost some service.",
    "season_ends": "What is left of an order placed now would lie until the next season, so the point is lower.",
    "holding_limit": "Its level would take units that lie for too many years, so the point is lower.",
    "large_point": "The point is more than it sold in the whole of the last year. Check that it is wanted.",
    "below_target": "It is expected to fall over five points short of the level that was set.",
}
_FORECASTERS = {
    "smoothed": "the one that follows recent sales",
    "long_mean": "that plain mean",
    "intermittent": "the chance of a sale times its size",
}
_SOLE_WEIGHT = 0.8
_LOT_SOURCES = {
    "order_days": "Its order_days of expected demand, in whole packs.",
    "economic": "The lot at which ordering and holding cost least together, in whole packs.",
    "minimum": "At least the minimum order quantity, in whole packs.",
    "pack_size": "Its order_quantity, rounded up to whole packs.",
    "shelf_life": "What sells within its shelf life.",
    "ending": "What will still sell between its arrival and the item's end, in whole packs.",
}
_FALLBACKS = {
    "daily_sigma": " It is too young to have a record of errors, so this comes from how single days vary.",
    "forecast_only": " It has no sales yet, so your forecast is taken to be off by 30 %.",
    "uncalibrated": " The history is too short to replay, so this is not calibrated.",
}
_LEAD_TIME_SOURCES = {"items": "", "receipts": ", as past receipts show", "defaults": ", by default"}
_CAUSES = {
    "demand_per_day": "demand a day",
    "season_factor": "the season",
    "sigma_total": "the uncertainty",
    "calibration": "the correction for past errors",
    "lead_time_days": "the lead time",
    "review_days": "the days between deliveries",
    "order_quantity": "the order quantity",
}
COMPARED_COLUMNS = ["as_of", "reorder_point", "service_level", "method", "status", *_CAUSES]


class Step(NamedTuple):
    name: str
    value: str
    reason: str


def rule(row: Row, settings: Row) -> list[str]:
    """What the ERP does with the numbers, and anything that stands in the way."""
    point = amount(row["reorder_point"])
    override = row.get("override")
    order = f"Order {amount(row['order_quantity'])} when stock on hand and on order is down to {point}."
    warnings = [_WARNINGS[row["status"]]] if row["status"] in _WARNINGS else []
    if row["status"] == "no_demand":
        stocked = [order, "It has no demand, and is stocked only because of its min_point."]
        lines = stocked if row["replenish"] else warnings
        if "dormant" in row["flags"]:
            lines.append("It sold regularly, and has now been silent for four months or more, in season.")
    elif row["stocking"] == "to_order" and not row["replenish"]:
        lines = [
            "It is not stocked: only what customers are owed is ordered.",
            stocking_reason(row, settings["service"]),
        ]
    elif row["replenish"]:
        flags = [_flag(flag, row) for flag in row["flags"].split() if flag != "closure"]  # which the calendar tells
        lines = [order, *warnings, *flags, *calendar_sentences(row), *warehouse_sentences(row)]
        if row["stocking_advice"] == "to_order":
            lines += ["Our advice is to buy it to order.", stocking_reason(row, settings["service"])]
    else:
        lines = warnings or [f"Buy no more: it ends on {row['end_date']}, before an order could arrive."]
    if override is not None:
        why = f" ({row['override_reason']})" if row["override_reason"] else ""
        lines.append(f"A planner has overridden this with {amount(override)}{why}.")
    return lines


def steps(row: Row, settings: Row) -> list[Step]:
    """The steps from demand to the reorder point. `settings` are those that the row was computed with."""
    if row["status"] == "no_demand" or not row["replenish"]:
        return []
    lot = _LOT_SOURCES.get(row["lot_source"])
    parts = [row[name] for name in ("lead_time_demand", "undershoot_mean", "safety_stock")]
    expected = row["expected_fill_rate"]
    total = " + ".join(map(amount, parts)).replace("+ -", "− ")
    limit = next((name for name in ("max_point", "min_point") if row[name] == row["reorder_point"]), None)
    return [
        Step("Demand a day", amount(row["demand_per_day"]), _rate(row)),
        Step("Season", f"× {row['season_factor']:.2f}", _season(row)),
        Step("Lead-time demand", amount(parts[0]), _lead_time_demand(row) + booked_sentence(row)),
        *([Step("Order quantity", amount(row["order_quantity"]), lot)] if lot else []),
        Step("Undershoot", amount(parts[1]), _undershoot(row)),
        Step("Uncertainty", f"± {amount(row['sigma_total'])}", _uncertainty(row)),
        Step("Safety stock", amount(parts[2]), _safety_stock(row, settings["service"]) + wait_sentence(row)),
        Step(
            "Reorder point",
            amount(row["reorder_point"]),
            f"{total}, rounded up"
            + (f" and kept within {limit}" if limit else "")
            + "."
            + ("" if expected is None else f" That should serve {percent(expected)} of the units from stock."),
        ),
    ]


def changes(row: Row, before: Row | None) -> str:
    if before is None:
        return "There is no earlier point to compare with."
    since = f"Since {before['as_of']}"
    move = row["reorder_point"] - before["reorder_point"]
    if move == 0:
        return f"{since} the point has not moved."
    causes = [
        f"{words} from {amount(before[name])} to {amount(row[name])}"
        for name, words in _CAUSES.items()
        if not math.isclose(row[name], before[name], rel_tol=0.01)
    ]
    if row["service_level"] != before["service_level"]:
        causes.append(f"the level from {percent(before['service_level'])} to {percent(row['service_level'])}")
    causes += [
        f"the {name} from {before[name]} to {row[name]}" for name in ("method", "status") if row[name] != before[name]
    ]
    went = f"{since} the point has gone {'up' if move > 0 else 'down'} from {amount(before['reorder_point'])}"
    return f"{went} to {amount(row['reorder_point'])}." + (f" What changed: {'; '.join(causes)}." if causes else "")


def _flag(flag: str, row: Row) -> str:
    if flag != "outlier" or not row.get("outlier_date"):
        return _FLAGS[flag]
    units = f" of {amount(row['outlier_units'])}" if row["outlier_units"] else ""
    return _FLAGS[flag].replace("quantity", f"quantity{units} on {row['outlier_date']}")


def _rate(row: Row) -> str:
    if row["window_per_day"] == 0:
        given = "this is your forecast" if row["demand_per_day"] else "only the days that you have forecast count"
        return f"It has no sales on the days that count, so {given}."
    out_of_season = ", with the season taken out" if row["season_source"] != "none" else ""
    text = f"It sold {amount(row['window_per_day'])} a day over {row['history_days']:,} days{out_of_season}."
    if row["forecaster"] == "intermittent" and row["forecaster_weight"] >= _SOLE_WEIGHT and row["mean_line"]:
        sales = YEAR_DAYS * row["demand_per_day"] / row["mean_line"]
        text += f" It sells seldom, so the forecast is {_FORECASTERS['intermittent']}:"
        text += f" about {amount(round(sales, 1))} sales a year, of {amount(row['mean_line'])} each."
    elif row["forecaster"] in _FORECASTERS:
        text += f" Three forecasts are weighed, and {_FORECASTERS[row['forecaster']]} counts most for items like it"
        text += f" ({100 * row['forecaster_weight']:.0f} %)."
    elif not math.isclose(row["demand_per_day"], row["window_per_day"], rel_tol=0.005):
        text += " Recent weeks count for more."
    if (row.get("fade_factor") or 1) < 0.995:
        text += f" Items like it sell less each year, which takes off {100 * (1 - row['fade_factor']):.0f} %."
    inherited = [f"{row['replaces']}, which it replaces"] if row["replaces"] else []
    inherited += [f"its former location {row['replaces_location']}"] if row["replaces_location"] else []
    inherited += [f"the kits that it is in ({row['in_kits']})"] if row["in_kits"] else []
    inherited += ["its branches"] if row["customer_share"] not in (None, 1) else []
    if inherited:
        text += f" That includes the demand of {' and of '.join(inherited)}."
    if row["promoted_days"]:
        text += f" Promotions' lift was taken out of {row['promoted_days']:,} days in the last year."
    if row["out_of_stock_days"]:
        text += f" {row['out_of_stock_days']:,} days with an empty shelf in the last year do not count."
    return text


def _season(row: Row) -> str:
    if row["season_source"] == "none" and not row["trend_per_year"]:
        return f"No season is used.{_last_season(row)}"
    lift = row["season_factor"] - 1
    size = "as much as" if abs(lift) < 0.005 else f"{abs(100 * lift):.0f} % {'more' if lift > 0 else 'less'} than"
    source = {"given": ", by your indices", "estimated": ", going by its own and similar items' past years", "none": ""}
    trend = f" That includes a trend of {100 * row['trend_per_year']:+.0f} % a year." if row["trend_per_year"] else ""
    return f"The days ahead should sell {size} average ones{source[row['season_source']]}.{trend}{_last_season(row)}"


def _last_season(row: Row) -> str:
    if not row.get("sold_on_average"):
        return ""
    then = amount(row["sold_last_season"])
    usual = amount(row["sold_on_average"])
    return f" Last year these days sold {then}, against {usual} for as many average days."


def _lead_time_demand(row: Row) -> str:
    days = row["lead_time_days"]
    per_day = row["demand_per_day"]
    factor = row["season_factor"]
    takes = f"An order takes {days:,} day{'' if days == 1 else 's'}{_LEAD_TIME_SOURCES[row['lead_time_source']]}"
    if row["stated_lead_time_days"] is not None:
        takes += f", and not the stated {row['stated_lead_time_days']:,}"
    if closed_days := days - (row["usual_lead_time_days"] or days):
        takes += f", of which {closed_days:,} are closed"
    booked = row["booked_demand"] or 0
    if math.isclose(row["lead_time_demand"] + booked, per_day * factor * days, rel_tol=1e-6):
        return f"{takes}: {amount(per_day)} × {factor:.2f} × {days:,}."
    if row["lead_time_forecast"] is None:
        return f"{takes}, and this is the forecast for those days."
    usual = row["lead_time_demand"] + booked - row["lead_time_forecast"] - row["promotion_demand"]
    parts = {
        "from your forecast": row["lead_time_forecast"],
        "at its usual rate": usual,
        "more for promotions": row["promotion_demand"],
    }
    named = [f"{amount(part)} {words}" for words, part in parts.items() if abs(part) > 1e-6]
    return f"{takes}: {', and '.join(named) or 'nothing is forecast'}."


def _undershoot(row: Row) -> str:
    if row["undershoot_mean"] == 0:
        return "Nothing is added for stock falling past the point before an order is placed."
    interval = "{} days until the next delivery" if row["order_day"] else "a review every {} days"
    review = f", with {interval.format(amount(row['review_days']))}" if row["review_days"] > 1 else ""
    return f"Stock does not stop at the point. On average it is this far below when the order is placed{review}."


def _uncertainty(row: Row) -> str:
    what = "the forecast is typically off" if row["method"] == "auto" else "demand typically varies"
    factors = {
        "to be nearer similar items": row["peer_factor"],
        "for the past errors of items like it": row["calibration"],
        "for the season": row["sigma_seasonal"] / row["sigma_lead_time"] if row["sigma_lead_time"] else 1,
    }
    scaled = [f"by {factor:.2f} {why}" for why, factor in factors.items() if abs(factor - 1) >= 0.005]
    spreads = {
        "undershoot_sigma": "the undershoot varying by {}",
        "lead_time_sigma_days": "the lead time varying by {} days",
        "network_sigma": "{} for the waits and lots in its network",
        "promotion_sigma": "a doubt of {} about promotions",
    }
    others = [words.format(amount(row[name])) for name, words in spreads.items() if row[name]]
    overtakes = row["lead_time_sigma_days"] and (row["overtaking_factor"] or 1) < 0.995
    return (
        f"Over one lead time {what} by {amount(row['own_sigma'])}."
        + (f" That is multiplied {', and '.join(scaled)}." if scaled else "")
        + (f" It is combined with {' and '.join(others)}." if others else "")
        + (
            f" Orders overtake each other, so {percent(row['overtaking_factor'])} of those days count."
            if overtakes
            else ""
        )
        + _FALLBACKS.get(row["fallback"], "")
    )


def _safety_stock(row: Row, service: Row) -> str:
    product = f"{row['safety_factor']:.2f} × {amount(row['sigma_total'])}"
    if {"ending", "shelf_life"} & set(row["flags"].split()):
        return f"{product}: no more than will sell before it {'ends' if 'ending' in row['flags'] else 'spoils'}."
    if service["measure"] == "safety_days":
        return "The demand of its safety days, after the lead time."
    if row["point_rule"]:
        text = f"{product}. {rule_sentences(row, service)}"
    elif "season_ends" in row["flags"]:
        text = f"{product}, as what is left would lie until the next season."
    elif service["scope"] == "catalogue" and not row["has_own_level"]:
        text = f"{product}: its share of the level for the whole catalogue."
    elif service["measure"] == "shortage_cost":
        text = f"{product}, which is where one more unit costs as much to hold as it saves in shortages."
    else:
        text = f"{product}, {level_aim(row, service)}."
    if (row["shortage_factor"] or 1) > 1:
        return f"{text} The replay of the past did not quite reach the level, and more stock bought next to nothing."
    if row["method"] == "auto" and row["promoted_days"]:
        return f"{text} That is over the year: stock for its usual promotions is held between them too."
    is_for_lot = row["safety_stock"] < 0 and row["point_rule"] in (None, "level") and "season_ends" not in row["flags"]
    return text + (" It is below 0 because the lot alone gives more." if is_for_lot else "")
