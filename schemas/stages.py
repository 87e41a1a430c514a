"""The results of the stages Forecast and Proposal. History is in `demand`, and Policy is the table in `parameters`."""

import dataframely as dy

from .fields import columns_of, count_field, date_field, described, flag_field, number_field, text_field
from .parameters import Parameters
from .results import Orders, StockStates
from .series import Series

LEFTOVER_DAYS = (14, 28, 56, 91, 182, 273, 364)
_FORECAST_PARAMETERS = [
    *("as_of", "status", "history_days", "demand_per_day", "window_per_day", "sigma_per_day", "trend_factor"),
    *("season_factor", "season_source", "season_profile", "lead_time_demand", "review_demand", "lead_time_forecast"),
    *("promotion_demand", "promotion_sigma", "promoted_days", "out_of_stock_days"),
    *("sigma_method", "own_sigma", "peer_factor", "calibration", "fallback"),
    *("forecaster", "forecaster_weight", "learning_share", "fade_factor", "departures", "mean_line"),
    *("order_day", "usual_lead_time_days", "usual_review_days", "closed_from", "closed_to", "customer_share"),
    *("third_moment", "usual_promoted_share", "usual_promotion_sigma", "unbooked_review_share", "year_demand"),
]
_PROPOSAL_PARAMETERS = [
    *("flags", "unit_step", "reorder_point", "order_quantity", "replenish", "end_date", "lead_time_days"),
    *("demand_per_day", "supplied_by", "unit_size", "customer_share", "supplier_item", "stocking"),
]
_STATE_COLUMNS = [name for name in StockStates.column_names() if name not in [*Orders.column_names(), "planned_value"]]


class Forecast(Series, columns_of(Parameters, _FORECAST_PARAMETERS)):
    """A row for each series and cutoff: the demand that is expected after it, and how wrong that may be."""

    age_days = count_field("days", "Since the series began.")
    demand_days = number_field("periods", "Those of the window that had demand.")
    last_demand = number_field("units", "From an order's arrival to the item's end, if that is near.")
    lot_demand = number_field("units", "Over its order_days.", nullable=True)
    leftover_sales = dy.Array(
        dy.Float64(),
        len(LEFTOVER_DAYS),
        nullable=True,
        description="What sells in the `LEFTOVER_DAYS` after the lead time and review, in days at the rate until then.",
    )
    days_after_arrival = number_field(
        "days", "From that arrival to its end; below 0 if it would come too late.", nullable=True
    )
    safety_days_season = number_field("days", "The indices of the safety days, added up.")
    lead_time_season = number_field("days", "The same over the lead time, on the days without a given forecast.")
    review_season = number_field("days", "And over the review interval after it.")
    lead_time_promoted = number_field("days", "What promotions add to `lead_time_season`.")
    review_promoted = number_field("days", "What they add to `review_season`.")
    promotion = flag_field("Whether one lies within the lead time and review.")
    dormant = flag_field("Whether it has gone unusually long without a sale.")
    level_up = flag_field("Whether its demand has moved to a higher level.")
    level_down = flag_field("Or to a lower one.")
    outlier = flag_field("Whether a one-off quantity was cut down.")
    suspected_stockout = flag_field("Whether a gap in its sales was left out.")
    base_dispersion = number_field("units", "Variance / mean over lead time and review.", nullable=True)
    unbooked_share = number_field("share", "With `netted`: of the lead time's demand.", nullable=True)
    unbooked_variance_share = number_field("share", "Of the variance over both.", nullable=True)
    booking_dispersion = number_field("units", "Variance / mean from which lines are booked.", nullable=True)
    line_mean = number_field("units", "Of an order line, for undershoot.method = order_lines.", nullable=True)
    line_sigma = number_field("units", "Their standard deviation.", nullable=True)
    line_third = number_field("units³", "Their third moment.", nullable=True)


def _by_month(meaning: str) -> dy.List:
    return dy.List(dy.Float64(), description=meaning, metadata={"unit": "units"})


class _WithOrders(Orders, columns_of(Parameters, _PROPOSAL_PARAMETERS)):
    pass


class Proposal(_WithOrders, columns_of(StockStates, _STATE_COLUMNS)):
    """A row for each series whose stock is known: its policy in force, and what the projection of its stock shows."""

    override = number_field("units", "The planner's own reorder point.", nullable=True)
    override_reason = text_field("Why.", nullable=True)
    fault = text_field("Why its override cannot be read.", nullable=True)
    policy_hash = described(dy.UInt64, "Changes with the policy in force, its placed orders and a planner's change.")
    proposed = number_field("units", "What we would order, before the review and a planner's change.")
    changed_by = text_field("Who has changed, dropped, added or approved today's line.", nullable=True)
    is_doubtful = flag_field("Whether its line waits, or its next lot would.")
    approved_point = number_field("units", "Our point as a planner had lately accepted it then.", nullable=True)
    excess_in_a_year = number_field("units", "What will then be left of `excess_units`.")
    on_shelf = number_field("units", "With what will expire.")
    on_its_way = number_field("units", "All that is on order, whenever it is due.")
    left_over_units = number_field("units", "Of a line that waits, what would not sell within a year of its arrival.")
    backorders = number_field("units", "Owed to customers, and to sites whose placed transfers have not left yet.")
    booked_units = number_field("units", "With `netted`: the later orders of customers that are off the position.")
    min_order_value = number_field("money", "Its supplier's, unless it is a branch.", nullable=True)
    min_order_size = number_field("that of `unit_size`", "Likewise.", nullable=True)
    reached_on = date_field("When the supplier's order would reach those without a top-up.", nullable=True)
    transfer = number_field("units", "What its source sends it today.")
    transfer_short = number_field("units", "What it asks for beyond that.")
    transfers_out = number_field("units", "What it sends to other sites today.")
    returned = number_field("units", "Of that, the excess that goes back to a site that is about to buy.")
    returned_to = text_field("That site.", nullable=True)
    returned_on = date_field("When it would arrive there.", nullable=True)
    monthly_transfers_out = _by_month("What it sends to them.")
    monthly_demand = _by_month("The forecast.")
    monthly_purchases = _by_month("What is ordered.")
    monthly_receipts = _by_month("What arrives.")
    monthly_lost_sales = _by_month("Where customers do not wait.")
    purchase_sigmas = _by_month("The σ of what is ordered in each month, then in each quarter, and then in all.")
    monthly_closing_stock = _by_month("On hand, less what is owed.")
