"""Find our placed orders in the ERP's tables, so that each unit on its way counts once.

A line remembers what its series had when the tables were last read. It is booked by its number, or else by what has
appeared since then: an open order of its quantity and date, a receipt, or the goods themselves, at once or in parts.
"""

from datetime import date, datetime

import polars as pl

from ...config.tables import KEY
from ...schemas.results import IS_OPEN
from ..catalogue.matching import some_of, with_matches
from .supply import Supply
from .uncounted import with_lapse_dates

_LINE = ["order", *KEY]
_OUR_NUMBER = r"RO-\d+-[A-Z]{3}"
_LEAST_SHARE = 0.75  # of a line, which the ERP may have rounded to its packs
_NEAR_DAYS = 7  # or the lead time, if that is longer
_MOST_DELIVERED = 3  # times the lines: a larger rise is a count or a slip
_SALES_DAYS = 2  # whose sales may hide a delivery
BOOKING_DAYS = 3
_UNSHOWN = pl.col("quantity") - pl.col("shown")


def _open_orders(supply: Supply, keys: pl.DataFrame) -> pl.DataFrame:
    """Those series' open orders, added up under a `name`: their number, or else their date."""
    rows = supply.orders.join(supply.series.select(*KEY, "place").join(keys, KEY, "semi"), "place")
    name = pl.coalesce("order", pl.col("due_date").cast(pl.String), pl.lit(""))
    return rows.group_by(*KEY, name=name).agg(
        units=pl.sum("quantity"), due=pl.min("due_date"), has_number=pl.col("order").is_not_null().any()
    )


def with_sighting(lines: pl.DataFrame, supply: Supply, day: date, read_at: datetime) -> pl.DataFrame:
    """The lines, with what the tables now show of their series and of a transfer's source."""
    stock = supply.series.select(*KEY, seen_on_hand=pl.col("on_shelf") - pl.col("backorders"))
    at_source = stock.select("item", from_location="location", seen_at_source="seen_on_hand")
    orders = _open_orders(supply, lines).sort("name").group_by(KEY).agg(seen_orders=pl.struct("name", quantity="units"))
    lines = with_matches(with_matches(lines.drop("^seen_.*$"), stock, KEY), orders, KEY)
    return with_matches(lines, at_source, ["item", "from_location"]).with_columns(seen_on=day, seen_at=read_at)


def looked_for(
    lines: pl.DataFrame, supply: Supply, receipts: pl.DataFrame | None, day: date, read_at: datetime
) -> pl.DataFrame:
    """The open ones of the lines after a look at the tables. One whose series is not in them is left out.

    A line that a person has marked as booked still has a claim to its open order.
    """
    lines = lines.filter(pl.col("seen_on") <= day, pl.col("seen_at") <= read_at).join(supply.series, KEY, "semi")
    lines = lines.sort("number", *KEY)
    now = with_sighting(lines, supply, day, read_at)
    now = now.with_columns(rise=pl.col("seen_on_hand") - lines["seen_on_hand"], had_at_source=lines["seen_at_source"])
    lines = with_matches(lines, supply.series.select(*KEY, "demand_per_day"), KEY).with_columns(now["rise"])
    is_unbooked = pl.col("state") == "placed"
    lines = lines.filter(is_unbooked | pl.col("settled_by").is_not_null()).with_columns(quantity=_UNSHOWN)
    shown = _open_orders(supply, lines)

    names = pl.col("name").str.to_uppercase().str.contains(pl.col("order"), literal=True)
    by_number = lines.join(shown, KEY).filter(names | (pl.col("name") == pl.col("draft")))
    rest, fresh = _changes_in_orders(lines.join(by_number, _LINE, "anti"), shown, by_number)
    by_quantity = _of_same_quantity(fresh)
    rest = rest.join(by_quantity, _LINE, "anti", maintain_order="left").filter(is_unbooked)
    found = [by_number, by_quantity]
    if receipts is not None:
        found.append(_received(lines.filter(is_unbooked), receipts, day, sees_orders=supply.shows_orders))
    parts = _parts_shown(rest, fresh.join(by_quantity, [*KEY, "name"], "anti"), day)
    credits = pl.concat([*(rows.select(*_LINE, credit="quantity") for rows in found), parts])
    now = with_matches(now, credits.group_by(_LINE).agg(pl.max("credit")), _LINE).filter(IS_OPEN)
    now = now.with_columns(shown=pl.col("shown") + pl.col("credit").fill_null(0))
    is_found = is_unbooked & (pl.col("shown") >= _LEAST_SHARE * pl.col("quantity"))
    return now.with_columns(
        pl.when(is_unbooked, ~is_found).then("seen_orders"),
        pl.when(_is_unsent(~is_unbooked | is_found, day)).then("seen_at_source"),
        state=pl.when(is_found).then(pl.lit("booked")).otherwise("state"),
        settled_at=pl.when(is_found).then(read_at).otherwise("settled_at"),
    )


def _is_unsent(is_booked: pl.Expr, day: date) -> pl.Expr:
    """Whether a transfer is still in its source's stock. The oldest leaves first."""
    fall = pl.col("had_at_source") - pl.col("seen_at_source")
    half = pl.col("quantity") / 2
    earlier = (pl.col("quantity") * fall.is_not_null()).cum_sum().over("item", "from_location") - pl.col("quantity")
    has_come = is_booked & ((pl.col("rise") >= half) | (pl.col("due_date") < day))
    return fall.is_between(-half, earlier + half, "none") & ~has_come  # after a delivery to the source, nobody can tell


def _changes_in_orders(
    lines: pl.DataFrame, shown: pl.DataFrame, claimed: pl.DataFrame
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The lines with the units that have `gone` from the open orders, and the new `units` that could be each line."""
    seen = lines.select(*_LINE, "seen_orders").explode("seen_orders").unnest("seen_orders").rename({"quantity": "had"})
    units = pl.col("units").fill_null(0)
    gone = seen.join(shown, [*KEY, "name"], "left").group_by(_LINE).agg(gone=(pl.col("had") - units).clip(0).sum())
    lines = with_matches(lines, gone, _LINE)
    free = shown.join(claimed, [*KEY, "name"], "anti").remove(pl.col("name").str.contains(_OUR_NUMBER))
    fresh = lines.join(free, KEY).join(seen, [*_LINE, "name"], "left")
    fresh = fresh.with_columns(units=units - pl.col("had").fill_null(0))
    near_days = (pl.col("due_date") - pl.col("placed_on")).dt.total_days().clip(_NEAR_DAYS)
    is_near = (pl.col("due") - pl.col("due_date")).dt.total_days().abs() <= near_days
    is_put_off = ~pl.col("has_number") & (pl.col("gone") >= units / 2) & (pl.col("rise") <= 0)
    return lines, fresh.filter(units > 0, is_near.fill_null(True), ~is_put_off)


def _of_same_quantity(fresh: pl.DataFrame) -> pl.DataFrame:
    """Pairs lines and new orders one to one, the nearest in quantity and date first."""
    ratio = pl.min_horizontal("units", "quantity") / pl.max_horizontal("units", "quantity")
    pairs = fresh.filter(ratio >= _LEAST_SHARE).sort(-ratio, (pl.col("due") - pl.col("due_date")).abs(), "number")
    found = pairs.clear()
    while pairs.height:
        found = pl.concat([found, pairs.unique(KEY, keep="first")])
        pairs = pairs.join(found, _LINE, "anti", maintain_order="left")
        pairs = pairs.join(found, [*KEY, "name"], "anti", maintain_order="left")
    return found


def _parts_shown(lines: pl.DataFrame, fresh: pl.DataFrame, day: date) -> pl.DataFrame:
    """The `credit` that new orders and stock give the lines, the oldest first: booked in parts or as one, or come."""
    quantity = pl.col("quantity")
    lines = lines.with_columns(unbooked=quantity.sum().over(KEY))
    fresh = fresh.join(lines.select(*_LINE, "unbooked"), _LINE)
    fitting = fresh.filter((_LEAST_SHARE * pl.col("units") <= pl.col("unbooked")) | (pl.col("name") == ""))
    lines = with_matches(lines, fitting.group_by(_LINE).agg(pl.sum("units")), _LINE)
    gain = pl.col("rise") - pl.col("gone")
    is_delivery = gain <= _MOST_DELIVERED * pl.col("unbooked")
    may_have_come = (gain >= quantity / 2) | ((pl.col("rise") != 0) & (pl.col("due_date").min().over(KEY) <= day))
    sold = (pl.lit(day) - pl.col("seen_on")).dt.total_days().clip(0, _SALES_DAYS) * pl.col("demand_per_day")
    ordered = pl.col("units").fill_null(0) - (quantity.cum_sum().over(KEY) - quantity)
    certain = ordered + gain.clip(0) * is_delivery
    likely = ordered + (gain + sold * may_have_come).clip(0) * is_delivery
    credit = pl.when(likely >= _LEAST_SHARE * quantity).then(quantity)
    return lines.select(*_LINE, credit=credit.when(certain >= (1 - _LEAST_SHARE) * quantity).then(certain))


def _received(lines: pl.DataFrame, receipts: pl.DataFrame, day: date, *, sees_orders: bool) -> pl.DataFrame:
    """Each receipt is that of the last line that was placed by its order's date.

    One that was ordered before our last look at the open orders has been seen there, and was none of these.
    """
    come = receipts.filter(pl.col("receipt_date") <= day).select(*KEY, "order_date").unique()
    first_day = pl.when(sees_orders & pl.col("from_location").is_null()).then("seen_on").otherwise("placed_on")
    pairs = lines.join(come, KEY).filter(pl.col("order_date").is_between(first_day, "due_date"))
    return pairs.sort("number").unique([*KEY, "order_date"], keep="last")


def on_their_way(lines: pl.DataFrame, series: pl.DataFrame, day: date, read_at: datetime) -> pl.DataFrame:
    """The lines beside tables that were read at that time, with what is `unshown` and `unsent` of each.

    Like an open order, one lapses in the end.
    """
    is_newly_shown = (pl.col("state") == "booked") & pl.col("settled_by").is_null() & (pl.col("settled_at") > read_at)
    lines = lines.filter(pl.col("placed_on") <= day, IS_OPEN | is_newly_shown).with_columns(
        unshown=pl.when(is_newly_shown).then("quantity").otherwise(_UNSHOWN * (pl.col("state") == "placed")),
        unsent=pl.col("quantity") * pl.col("seen_at_source").is_not_null(),
    )
    return with_lapse_dates(lines, series).filter(pl.col("lapses_on") > day)


def is_long_unbooked(day: date, *, sees_orders: bool) -> pl.Expr:
    """Where the tables show no orders, as they do of few transfers, only the goods can show."""
    has_waited = pl.col("placed_on") + pl.duration(days=BOOKING_DAYS) < day
    should_show = has_waited & pl.col("from_location").is_null() & sees_orders
    return (pl.col("state") == "placed") & (should_show | (pl.col("due_date") < day))


def unbooked_warnings(lines: pl.DataFrame) -> list[str]:
    if lines.is_empty():
        return []
    return [
        f"{lines['order'].n_unique():,} placed orders are not booked in the ERP, or not in full:"
        f" {some_of(lines['order'])}, for {some_of(lines['item'])}."
        " Were they sent? Book or cancel them, or mark them as booked."
        " Until they are long overdue, they count as on order."
    ]
