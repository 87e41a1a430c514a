"""The one rule for the points of `auto`: each meets its series' service level, and a shortage price may raise it.

At a price, a series' point is the one with the least  mean stock × lying factor + price × units short a day.
The lying factor is how many times longer than usual a leftover would stay in stock.
"""

import numpy as np
import polars as pl

from ..dates import YEAR_DAYS
from ..grids import ratio
from ..quantities import round_up
from .fill_rate import LEAST_REVIEW_SHARE, CycleModel, Model, StockModel
from .leftover_curve import LeftoverCurve
from .options import PolicyOptions
from .reorder_point import with_reorder_point
from .roots import shortage, shortage_saved_per_stock, solve
from .safety_stock import overtaking_factor, with_safety_stock, with_sigmas
from .usual_promotions import dispersion, with_usual_promotions

SEASON_OVER = 3  # a lying factor


def asked_per_day(options: PolicyOptions) -> pl.Expr:
    """Units, or order cycles, that are at stake when an order arrives."""
    demand = pl.max_horizontal("review_demand", LEAST_REVIEW_SHARE * pl.col("lead_time_demand"))
    per_day = (demand / pl.col("review_days")).clip(1e-12)
    return per_day / pl.col("order_quantity") if options.service.measure == "cycle" else per_day


def model_of(frame: pl.DataFrame, options: PolicyOptions) -> Model:
    return CycleModel.of(frame) if options.service.measure == "cycle" else StockModel.of(frame, options)


def with_auto_points(frame: pl.DataFrame, options: PolicyOptions) -> pl.DataFrame:
    """Adds the points of `auto`, and their parts, to rows that are `with_price`.

    If `frame` has had points before, the search for the new ones starts from those.
    """
    frame = with_sigmas(frame.with_columns(overtaking_factor=overtaking_factor()), options)
    frame = frame.with_columns(dispersion=dispersion(pl.col("promotion_sigma")))
    if options.service.measure == "safety_days":
        unruled = frame.with_columns(season_ends=False, holding_limit=False)
        return unruled.pipe(with_safety_stock, options).pipe(with_reorder_point)
    evened = with_usual_promotions(frame)
    frame = frame.with_columns(*_points_in_steps(evened, options), evened["taken_out"])

    step = pl.col("unit_step")
    sigma = pl.col("sigma_total")
    mean = pl.col("lead_time_demand") + pl.col("undershoot_mean")
    stock = pl.col("point_steps") * step + pl.col("taken_out") - mean
    if options.min_safety_factor is not None:
        stock = stock.clip(options.min_safety_factor * sigma)
    is_left_over = pl.col("lying_factor") >= SEASON_OVER
    item_ends = (pl.col("days_after_arrival") <= YEAR_DAYS).fill_null(False)
    frame = frame.with_columns(
        floor_level=pl.when(has_floor(options)).then("floor_level"),
        safety_stock=(stock.clip(-mean) * 1e6).floor() / 1e6,  # rounded up, it would lift a point of 0 to 1
        level_point=pl.when(has_floor(options)).then(
            round_up(pl.col("level_steps") * step + pl.col("taken_out"), step).clip(0)
        ),
        season_ends=is_left_over & ~item_ends,
        holding_limit=~is_left_over & (pl.col("point_steps").ceil() < pl.col("level_steps").ceil()),
    )
    frame = frame.with_columns(safety_factor=pl.when(sigma > 0).then(pl.col("safety_stock") / sigma).otherwise(0.0))
    return with_reorder_point(frame).with_columns(pl.col("ending") | (is_left_over & item_ends & pl.col("replenish")))


def has_floor(options: PolicyOptions) -> pl.Expr:
    """Whether a series' level is a floor for its point.

    Under one level for the catalogue, only a series with a level of its own, or of its class. Under a budget, also
    one without a cost.
    """
    service = options.service
    has_own = pl.col("has_own_level") | pl.col("abc_class").is_in(list(service.classes.levels))
    if service.budget is not None:
        has_own |= pl.col("unit_cost").fill_null(0) <= 0
    return (has_own | (service.scope == "item")) & options.service.has_level


def _points_in_steps(frame: pl.DataFrame, options: PolicyOptions) -> pl.DataFrame:
    """Each series' point in unit steps, and the rule that decided it.

    First comes the point that meets the level. It implies a price, at which it would be the cheapest point. Where the
    catalogue's price is higher, the point rises to suit. Where it implies more than max_holding_years, the point falls.
    """
    step = pl.col("unit_step")
    demand = pl.col("lead_time_demand") + pl.col("review_demand")
    start = (pl.col("lead_time_demand") + pl.col("undershoot_mean") + pl.col("sigma_total")).clip(0) / step
    sells = (pl.col("status") != "no_demand") & (demand > 1e-6 * step)
    columns = frame.select(
        has_demand=sells,
        is_floored=sells & has_floor(options),
        allowed_short=(1 - pl.col("service_level")) ** pl.col("floor_exponent"),
        price_days="shortage_price_days",
        holding_days=step / asked_per_day(options),  # of one step, while one unit is asked for
        start="level_steps" if "level_steps" in frame else start,
    )
    has_demand, is_floored, allowed_short, catalogue_days, holding_days, starts = (
        column.to_numpy() for column in columns
    )
    model = model_of(frame, options)
    leftover = LeftoverCurve.of(frame, options.service.holding_rate)

    # The level is for the year. It is cheapest to be short where the stock that would prevent it lies longest.
    rows = np.flatnonzero(is_floored)
    level_points, implied_days = np.zeros((2, frame.height))
    level_points[rows] = solve(shortage, model[rows], leftover[rows], allowed_short[rows], starts[rows])
    level_factors = leftover.factor(level_points)
    saved = shortage_saved_per_stock(model[rows], level_points[rows])[0]
    implied_days[rows] = ratio((holding_days * level_factors)[rows], saved, np.inf)

    paid_days = np.maximum(catalogue_days, np.minimum(implied_days, options.service.max_holding_years * YEAR_DAYS))
    points = level_points.copy()
    rows = np.flatnonzero(has_demand & (paid_days != implied_days))
    saved_targets = holding_days[rows] / paid_days[rows]
    points[rows] = solve(shortage_saved_per_stock, model[rows], leftover[rows], saved_targets, starts[rows])
    points = np.where(paid_days > implied_days, np.maximum(points, level_points), np.minimum(points, level_points))
    is_level = is_floored & (np.ceil(points) == np.ceil(level_points))
    factors = leftover.factor(points)
    if options.service.shortages == "lost":
        # What is lacking before the order arrives is lost, so the units that were to cover it would lie too.
        points *= (SEASON_OVER / leftover.factors[0]).clip(max=1)
    return pl.DataFrame(
        {
            "floor_level": (1 - allowed_short * level_factors).clip(0).round(7),
            "level_steps": level_points,
            "point_steps": points,
            "lying_factor": factors.round(2),
            "implied_price_days": implied_days,
            "point_rule": pl.Series(["price", "holding_limit", "level"]).gather(
                np.where(is_level, 2, paid_days > catalogue_days)
            ),
        }
    )
