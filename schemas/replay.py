"""What a backtest replays, and what it finds."""

import dataframely as dy

from .fields import Keyed, Numbered, count_field, date_field, number_field, text_field


class PolicyRows(Numbered):
    """What a backtest needs of one date's parameters."""

    as_of = date_field("The first day on which the row applies.")
    reorder_point = number_field("units", "Order when the position is at or below it.")
    sigma_total = number_field("units", "The step by which the curve of stock against service is traced.")
    order_quantity = number_field("units", "The lot, or the least order of what is bought to order.")
    our_lot = number_field("units", "The lot.")
    lead_time_days = count_field("days", "From order to delivery.")
    covered_days = count_field("days", "The same, as that date's point has it, with any closure.")
    forecast = number_field("units", "Over those days.")
    per_day = number_field("units a day", "The forecast in the season ahead.")


class ReplaySums(dy.Schema):
    method = text_field("Whose points were replayed.")
    abc_class = text_field("At the end of the span.")
    asked = number_field("units", "Demand on the counted days.")
    short = number_field("units", "Not served from stock on the day asked.")
    stock_days = number_field("unit-days", "On hand at the end of each day, added up.")
    lines = number_field("lines", "Counted periods with demand.")
    short_lines = number_field("lines", "Those in which not all of it was served.")
    asked_value = number_field("money", "`asked` at cost, or 0 without one.")
    short_value = number_field("money", "The same for `short`.")
    stock_value_days = number_field("money-days", "And for `stock_days`.")
    orders = number_field("orders", "Days on which an order was placed.")
    cycles = number_field("deliveries", "One order cycle ends with each.")
    short_cycles = number_field("deliveries", "Those that came after stock ran out.")


class ReplayedSeries(Keyed, ReplaySums):
    """A row for each method and series."""

    mean_on_hand = number_field("units", "Over the whole span. An ignored day counts as an average one.")
    forecast_demand = number_field("units", "Over the lead time after each refresh, added up.", nullable=True)
    forecast_excess = number_field("units", "The forecasts of that, less the demand.", nullable=True)
    forecast_miss = number_field("units", "The same, with each taken as positive.", nullable=True)
    group = text_field("From the items table.", nullable=True)
    unit_cost = number_field("money a unit", "From the items table.", nullable=True)


class ReplayedCurve(ReplaySums):
    """A row for each method, class and shift."""

    shift = number_field("σ", "Added to every safety factor.")
    stock_units = number_field("units", "The mean on hand.")
    stock_value = number_field("money", "Of the series that have a cost.")


class ReplayedPeriods(dy.Schema):
    """A row for each method and counted period."""

    method = text_field("Whose points were replayed.")
    period = count_field("", "Its place in the span.")
    asked = number_field("units", "Its demand.")
    short = number_field("units", "Not served from stock in it.")
