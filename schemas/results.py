"""What the commands after a run make."""

import dataframely as dy

from ..config.tables import ERP_FIELDS
from .fields import Keyed, Numbered, count_field, date_field, flag_field, number_field, text_field


class Orders(Keyed):
    """`orders/DATE.csv`: a row for each series whose stock is known, most urgent first."""

    position = number_field("units", "On hand + on order − backorders.")
    cover_days = number_field("days", "How long the position lasts, less safety stock and undershoot. At most 999.")
    release = flag_field("Whether to order today.")
    quantity = number_field("units", "How much to order.")
    due_date = date_field("When that order would arrive.", nullable=True)
    description = text_field("From the items table.", nullable=True)
    status = text_field("Of its parameters.")
    unit_cost = number_field("money a unit", "From the items table.", nullable=True)


class PolicyRows(Numbered):
    """What a backtest needs of one date's parameters."""

    as_of = date_field("The first day on which the row applies.")
    reorder_point = number_field("units", "Order when the position is at or below it.")
    sigma_total = number_field("units", "The step by which the curve of stock against service is traced.")
    order_quantity = number_field("units", "The lot.")
    lead_time_days = count_field("days", "From order to delivery.")


class ReplaySums(dy.Schema):
    method = text_field("Whose points were replayed.")
    asked = number_field("units", "Demand on the counted days.")
    short = number_field("units", "Not served from stock on the day asked.")
    stock_days = number_field("unit-days", "On hand at the end of each day, added up.")
    orders = number_field("orders", "Days on which an order was placed.")
    cycles = number_field("deliveries", "One order cycle ends with each.")
    short_cycles = number_field("deliveries", "Those that came after stock ran out.")


class ReplayedSeries(Keyed, ReplaySums):
    """A row for each method and series."""

    mean_on_hand = number_field("units", "Over the whole span. An ignored day counts as an average one.")
    group = text_field("From the items table.", nullable=True)
    unit_cost = number_field("money a unit", "From the items table.", nullable=True)


class ReplayedCurve(ReplaySums):
    """A row for each method and shift."""

    shift = number_field("σ", "Added to every safety factor.")


# In an ERP's values replenish is 1 or 0, or this where its switch holds some third word.
UNKNOWN_SWITCH = -1


def _erp_values(meaning: str) -> dy.Struct:
    inner: dict[str, dy.Column] = {name: dy.Float64(nullable=True) for name in ERP_FIELDS}
    return dy.Struct(inner, nullable=True, description=meaning, metadata={"unit": "units"})


class JournalRows(Keyed):
    """`journal/TARGET/NUMBER.parquet`: all that is remembered about each ERP row. Values have the five ERP fields."""

    outcome = text_field("What this publish or rollback did with it.", nullable=True)
    reason = text_field("Why.", nullable=True)
    seen = _erp_values("What it found in the ERP.")
    written = _erp_values("What it set out to write.")
    undo = _erp_values("What a rollback of this entry restores.")
    known = _erp_values("What we last saw or wrote. Anything else there is a person's edit.")
    accepted = _erp_values("What a planner approved, until it has arrived.")
    sent = dy.List(
        _erp_values(""),
        nullable=True,
        description="What may have reached the ERP unseen: by an import file, or a publish that was cut short.",
    )
    known_season = number_field("ratio", "The season factor that `known` belongs to.", nullable=True)
    kept_point = number_field("units", "Our point when a planner chose to keep theirs.", nullable=True)
    table_point = number_field("units", "Our point in the last table that was published.", nullable=True)
