"""The parameter table, which a run stores and every later command works from."""

import dataframely as dy

from .fields import count_field, date_field, flag_field, number_field, text_field

STATUSES = ("ok", "short_history", "stale", "no_demand")
DEPARTURE: dict[str, dy.Column] = {
    "cause": text_field(
        "`off_season`, `ending` of branches, `promotion`, what `branches` are told, `given` or `corrected`."
    ),
    "first": count_field("days", "After `as_of`."),
    "stop": count_field("days", "The first day after the span."),
    "lift": number_field("ratio", "On rate × season.", nullable=True),
    "lift_sigma": number_field("ratio", "Its standard deviation.", nullable=True),
    "quantity": number_field(
        "units", "For the whole span, in place of a lift. That of `branches` is added.", nullable=True
    ),
}


class Parameters(dy.Schema):
    """`parameters/DATE.parquet`: a row for each planned series. The parts of the point are unrounded."""

    as_of = date_field("The first day on which the row applies.")
    item = text_field("The item's code.")
    location = text_field("Where it is stocked.")
    method = text_field("`auto`, `handbook` or `textbook`.")
    status = text_field("`ok`, `short_history`, `stale` or `no_demand`.")
    history_days = count_field("days", "The known days of the window.")
    demand_per_day = number_field("units a day", "The rate of demand, with season taken out.")
    sigma_per_day = number_field("units", "The standard deviation of one day, out of season.")
    season_factor = number_field("ratio", "The days ahead, against average ones.")
    lead_time_days = count_field("days", "From order to delivery, in calendar days, with any closed ones.")
    lead_time_demand = number_field("units", "The demand expected over the lead time, less `booked_demand`.")
    sigma_method = text_field("How σ was measured: `scaled`, `rolling` or `bootstrap`.")
    sigma_lead_time = number_field("units", "`own_sigma` × `peer_factor` × `calibration`.")
    sigma_seasonal = number_field("units", "That σ in the season ahead.")
    undershoot_mean = number_field("units", "How far below the point stock is when an order is placed.")
    undershoot_sigma = number_field("units", "The standard deviation of that.")
    sigma_total = number_field("units", "Of demand, undershoot and lead time together.")
    service_level = number_field("share", "The target.")
    safety_factor = number_field("ratio", "`safety_stock` / `sigma_total`.")
    safety_stock = number_field("units", "Below 0 where the lot alone gives more than the target.")
    reorder_point = number_field("units", "Order when on hand + on order − backorders is at or below it.")
    order_quantity = number_field("units", "The lot.")
    order_up_to = number_field("units", "`reorder_point` + `order_quantity`.")
    has_own_level = flag_field("Whether the items table gave its service level.")
    description = text_field("From the items table.", nullable=True)
    lead_time_source = text_field("`items`, `receipts` or `defaults`.")
    group = text_field("From the items table.", nullable=True)
    unit_cost = number_field("money a unit", "From the items table.", nullable=True)
    unit_step = number_field("units", "The smallest quantity.")
    review_days = number_field("days", "How often the ERP compares stock with the point, or until the next delivery.")
    lead_time_sigma_days = number_field("days", "The standard deviation of the lead time.")
    min_point = number_field("units", "From the items table.", nullable=True)
    max_point = number_field("units", "From the items table.", nullable=True)
    trend_per_year = number_field("share a year", "From the items table.")
    trend_factor = number_field("ratio", "That growth, from the middle of the window to `as_of`.")
    window_per_day = number_field("units a day", "The plain mean of the window, with season taken out.")
    own_sigma = number_field("units", "σ over the lead time from the series' own history, out of season.")
    peer_factor = number_field("ratio", "Draws that σ towards similar series'. 1 unless the method is `auto`.")
    calibration = number_field("ratio", "Corrects σ by the past errors of like series. 1 unless the method is `auto`.")
    season_source = text_field("`given`, `estimated` or `none`.")
    season_profile = dy.List(dy.Float64(), nullable=True, description="The indices of 12 months or 52 ISO weeks.")
    review_demand = number_field(
        "units", "The demand expected over the review interval after the lead time.", nullable=True
    )
    expected_fill_rate = number_field(
        "share", "The share of units that the point should serve from stock.", nullable=True
    )
    replenish = flag_field("False where the ERP should not buy again.")
    flags = text_field("Why the point is not the usual one: words from [`auto`](auto.md#flags), with spaces between.")
    fallback = text_field(
        "What `auto` used where history was too short: `daily_sigma`, `forecast_only` or `uncalibrated`."
    )
    lot_source = text_field(
        "`given`, `order_days`, `economic`, or what then changed it: `minimum`, `pack_size`, `shelf_life`, `ending`.",
        nullable=True,
    )
    lead_time_forecast = number_field("units", "The part of `lead_time_demand` that is your forecast.", nullable=True)
    promotion_demand = number_field("units", "The part of it that promotions add.", nullable=True)
    promotion_sigma = number_field(
        "units", "The uncertainty of their lift, which is part of `sigma_total`.", nullable=True
    )
    promoted_days = count_field("days", "In the last year, on which a promotion's lift was taken out.", nullable=True)
    out_of_stock_days = count_field("days", "In the last year, which the stock history made unknown.", nullable=True)
    in_kits = text_field("Some of the kits whose demand counts for it.", nullable=True)
    replaces = text_field("From the items table.", nullable=True)
    replaces_location = text_field("From the items table.", nullable=True)
    end_date = date_field("From the items table; yesterday if it is discontinued.", nullable=True)
    shelf_life_days = number_field("days", "From the items table.", nullable=True)
    supplier = text_field("From the items table, or its latest receipt.", nullable=True)
    abc_class = text_field("`A`, `B` or `C`, by the past year's demand at `unit_cost`.", nullable=True)
    expected_on_hand = number_field(
        "units", "The mean stock, if this point and the demand ahead were to last.", nullable=True
    )
    order_days = number_field("days", "From the items table.", nullable=True)
    safety_days = number_field("days", "From the items table.", nullable=True)
    pack_size = number_field("units", "From the items table.", nullable=True)
    min_order_quantity = number_field("units", "From the items table.", nullable=True)
    forecaster = text_field(
        "The one that weighs most: `smoothed`, `long_mean` or `intermittent`. Outside `auto`, `window_mean`.",
        nullable=True,
    )
    forecaster_weight = number_field("share", "Its weight in the forecast.", nullable=True)
    shortage_factor = number_field(
        "ratio",
        "Above 1 where the target is out of reach: the shortage to expect, against that allowed.",
        nullable=True,
    )
    order_day = date_field("The supplier's order day that the point must do for.", nullable=True)
    usual_lead_time_days = count_field("days", "With an `order_day`: the lead time without closures.", nullable=True)
    usual_review_days = number_field("days", "With an `order_day`: the review interval without them.", nullable=True)
    closed_from = date_field("The first day of a supplier's closure that raises the point.", nullable=True)
    closed_to = date_field("Its last day.", nullable=True)
    booked_demand = number_field(
        "units", "With `netted`: the part of the lead time's demand that is usually booked already.", nullable=True
    )
    unit_size = number_field("that of `min_order_size`", "From the items table.", nullable=True)
    supplied_by = text_field("From the items table.", nullable=True)
    wait_days = number_field("days", "A branch's mean wait for its source's stock.", nullable=True)
    wait_demand = number_field("units", "The demand during that wait, which is part of `safety_stock`.", nullable=True)
    network_sigma = number_field(
        "units", "The part of `sigma_total` that comes from that wait, and from its branches' lots.", nullable=True
    )
    customer_share = number_field(
        "share", "Of its demand, what its own customers ask for: below 1 in a warehouse.", nullable=True
    )
    fade_factor = number_field(
        "ratio", "Below 1 where `auto` lowered the rate, as demand is less each year.", nullable=True
    )
    mean_line = number_field("units", "Under `auto`: the mean demand of a period that has any.", nullable=True)
    point_rule = text_field(
        "What set the point of `auto`: its `level`, the `price`, or the `holding_limit`.", nullable=True
    )
    floor_level = number_field(
        "share", "The level of its floor, if it has one: its own, unless lowered.", nullable=True
    )
    level_point = number_field("units", "The point that this level alone asks for.", nullable=True)
    shortage_price_days = number_field(
        "days", "The price: for how long one unit is held to prevent one unit short, or one short cycle.", nullable=True
    )
    lying_factor = number_field(
        "ratio", "How many times longer than usual a leftover would lie, after a season or an ending.", nullable=True
    )
    learning_share = number_field("share", "Of a week's surprise, by which the forecast moves.", nullable=True)
    overtaking_factor = number_field(
        "ratio", "Under `auto`: the share of `lead_time_sigma_days` that counts, as orders overtake.", nullable=True
    )
    minimum_days = number_field("days", "Of its supplier's usual purchases, which the minimum takes.", nullable=True)
    top_up_days = number_field(
        "days", "Under `auto`: top-ups to that minimum serve as would a lot of so much more demand.", nullable=True
    )
    floor_exponent = number_field(
        "ratio", "On the shortage that a level allows. Below 1 where the floors are lowered.", nullable=True
    )
    given_order_quantity = number_field("units", "The items table's `order_quantity`.", nullable=True)
    ordering_cost = number_field("money", "From the items table.", nullable=True)
    shortage_cost = number_field("money a unit", "From the items table.", nullable=True)
    third_moment = number_field("units³", "Of one day, around its mean and out of season.", nullable=True)
    usual_promoted_share = number_field("share", "What promotions have added over the last year.", nullable=True)
    usual_promotion_sigma = number_field("units", "The mean of `promotion_sigma` over that year.", nullable=True)
    unbooked_review_share = number_field(
        "share", "With `netted`: of the review interval's demand, what is not yet booked.", nullable=True
    )
    stated_lead_time_days = count_field("days", "That of the items table, where receipts overrule it.", nullable=True)
    year_demand = number_field("units", "What it sold in the last year.", nullable=True)
    supplier_item = text_field("From the items table.", nullable=True)
    stocking = text_field("`stocked`, `to_order`, or `none` if it is dead or has ended. The first is to `replenish`.")
    stocking_advice = text_field("[`stocked` or `to_order`](stock.md#what-should-not-be-stocked), by the price.")
    stocking_merit = number_field(
        "ratio", "What a bare stock would serve, at the price, against that stock. Below 1 it loses.", nullable=True
    )
    stocked = dy.Bool(nullable=True, description="From the items table.")
    stocked_point = number_field("units", "`reorder_point`, were it stocked.")
    stocked_on_hand = number_field("units", "`expected_on_hand`, were it stocked.", nullable=True)
    budget_price = number_field(
        "ratio", "Under a budget: the catalogue's price, which the next date starts from.", nullable=True
    )
    left_over_share = number_field(
        "share", "Under `auto`: of the catalogue's replayed stock, what fallen points had left.", nullable=True
    )
    departures = dy.List(
        dy.Struct(DEPARTURE),
        nullable=True,
        description="The spans of days on which the forecast is not rate × season. `reorder forecast` lays them out.",
    )
