"""The point at which the demand's distribution meets the target. Its parts are then laid out as the handbook's are."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from ..dates import YEAR_DAYS
from ..grids import Grid, Whole, ratio
from ..quantities import nan_as
from ..threads import in_threads
from .fill_rate import CycleModel, Model, StockModel
from .options import PolicyOptions
from .reorder_point import with_reorder_point
from .safety_stock import with_safety_stock, with_sigmas

SEASON_OVER_SHARE = 1 / 3  # of the rate during the lead time. With less after the arrival, the point is cut in step.
_SHARED_SHORTAGES = (0.001, 0.5)  # however cheap or dear an item is
_MOST_EVENED, _PROMOTED_DAYS_FOR_HALF = 0.9, 14  # how far the usual promotions take the place of those ahead
_MOST_STEPS = 30
_ROWS_AT_ONCE = 20_000  # calibration solves many cutoffs at once
_TOLERANCE = 0.05  # in log shortage, before a last step


def shares_the_level(options: PolicyOptions) -> pl.Expr:
    """An item's own level, or its class's, still holds for it."""
    has_level = pl.col("has_own_level")
    if levels := options.service.classes.levels:
        has_level |= pl.col("abc_class").is_in(list(levels))
    return ~has_level & (options.service.scope == "catalogue")


def with_auto_points(frame: pl.DataFrame, shadow_price: float | None, options: PolicyOptions) -> pl.DataFrame:
    """`frame` has its `calibration`. If it has had points before, the search for the new ones starts from those.

    Under service.scope = catalogue, a shortage is worth holding stock that costs `shadow_price` for a day. Under
    service.measure = shortage_cost, that multiplies the cost given.
    """
    frame = with_sigmas(frame, options).with_columns(dispersion=_dispersion(pl.col("promotion_sigma")))
    if options.service.measure == "safety_days":
        return frame.with_columns(season_ends=False).pipe(with_safety_stock, options).pipe(with_reorder_point)
    mean, sigma = pl.col("lead_time_demand") + pl.col("undershoot_mean"), pl.col("sigma_total")
    evened = _with_promotions_evened(frame)
    point = _points_in_steps(evened, shadow_price, options) * frame["unit_step"].to_numpy()
    stock = pl.lit(pl.Series(point)) + pl.lit(evened["taken_out"]) - mean
    if options.min_safety_factor is not None:
        stock = stock.clip(options.min_safety_factor * sigma)
    # An order that arrives after the season serves none of it, and what it covers would lie until next year.
    kept = (pl.col("season_left") / SEASON_OVER_SHARE).clip(upper_bound=1)
    frame = frame.with_columns(
        safety_stock=(kept * (stock + mean).clip(0) - mean).round(6), season_ends=(kept < 1) & (stock + mean > 0)
    )
    return with_reorder_point(
        frame.with_columns(safety_factor=pl.when(sigma > 0).then(pl.col("safety_stock") / sigma).otherwise(0.0))
    )


def by_level(options: PolicyOptions) -> PolicyOptions:
    """With each series aiming at its own level, whatever the measure and scope."""
    measure = "cycle" if options.service.measure == "cycle" else "fill_rate"
    return replace(options, service=options.service.model_copy(update={"measure": measure, "scope": "item"}))


def points_at_multipliers(
    rows: pl.DataFrame, shortage: float, multipliers: Sequence[float], options: PolicyOptions
) -> list[pl.DataFrame]:
    """The point and lot of each row if every series aimed at one level, for each multiplier of σ."""
    rows, tables = rows.with_columns(service_level=1 - shortage), list[pl.DataFrame]()
    for multiplier in multipliers:
        rows = with_auto_points(rows.with_columns(calibration=multiplier), None, by_level(options))
        tables.append(rows.select("reorder_point", "order_quantity"))
    return tables


def _dispersion(promotion_sigma: pl.Expr) -> pl.Expr:
    promoted = nan_as(0, promotion_sigma**2 / (pl.col("lead_time_demand") + pl.col("review_demand")))
    return pl.col("base_dispersion") + promoted


def _with_promotions_evened(frame: pl.DataFrame) -> pl.DataFrame:
    """The more often a series is promoted, the more its safety stock is set for the year's usual promotions.

    Bought for one promotion, it would lie for months after it. Held all year, it serves the ordinary days too.
    """
    if not frame["promoted_days"].max():
        return frame.with_columns(taken_out=0.0)
    evened = _MOST_EVENED * (1 - 0.5 ** (pl.col("promoted_days") / _PROMOTED_DAYS_FOR_HALF))
    lead, review = (
        evened
        * pl.col("demand_per_day")
        * (pl.col(f"{span}_promoted") - pl.col("usual_promoted_share") * pl.col(f"{span}_season"))
        for span in ("lead_time", "review")
    )
    sigma = (1 - evened) * pl.col("promotion_sigma") + evened * pl.col("usual_promotion_sigma")
    return frame.with_columns(
        taken_out=lead + review,
        lead_time_demand=pl.col("lead_time_demand") - lead,
        review_demand=pl.col("review_demand") - review,
    ).with_columns(dispersion=_dispersion(sigma))


def _points_in_steps(frame: pl.DataFrame, shadow_price: float | None, options: PolicyOptions) -> Grid:
    service, is_costed = options.service, options.service.measure == "shortage_cost"
    if is_costed:
        price = (shadow_price or 1) * pl.col("shortage_cost") * YEAR_DAYS / service.holding_rate
        target = _step_cost() / (price * asked_per_day(options))
    else:
        target = allowed_under_price(shadow_price, options)
    last_factor = pl.col("safety_factor") if "safety_factor" in frame.columns else pl.lit(1.0)
    columns = frame.select(
        is_live=(pl.col("status") != "no_demand")
        & (pl.col("lead_time_demand") + pl.col("review_demand") > 1e-6 * pl.col("unit_step")),
        target=target,
        start=(pl.col("lead_time_demand") + pl.col("undershoot_mean") + last_factor * pl.col("sigma_total")).clip(0)
        / pl.col("unit_step"),
    )
    is_live, targets, starts = (column.to_numpy() for column in columns)
    model = CycleModel.of(frame) if service.measure == "cycle" else StockModel.of(frame, options)
    points, rows = np.zeros(frame.height), np.flatnonzero(is_live)
    measure = _shortage_saved_per_stock if is_costed else _shortage

    def solve(some: Whole) -> None:
        points[some] = _solved(model[some], starts[some], targets[some], measure)

    in_threads(solve, np.array_split(rows, 1 + len(rows) // _ROWS_AT_ONCE))
    return points


def allowed_under_price(shadow_price: float | None, options: PolicyOptions) -> pl.Expr:
    """The share of its demand that a series may be short of.

    Shortage falls by a factor e with about each σ of stock. So the last unit saves as much for its cost on every series
    where the odds of a shortage are in proportion to what one σ of stock costs for each unit asked.
    """
    own = 1 - pl.col("service_level")
    if shadow_price is None:
        return own
    odds = _step_cost() * (pl.col("sigma_total") / pl.col("unit_step") + 1) / (shadow_price * asked_per_day(options))
    return pl.when(shares_the_level(options)).then((odds / (1 + odds)).clip(*_SHARED_SHORTAGES)).otherwise(own)


def asked_per_day(options: PolicyOptions) -> pl.Expr:
    """Units, or order cycles, that are at stake when an order arrives."""
    per_day = (pl.col("review_demand") / pl.col("review_days")).clip(1e-12)
    return per_day / pl.col("order_quantity") if options.service.measure == "cycle" else per_day


def _step_cost() -> pl.Expr:
    return pl.col("unit_cost").fill_null(1).clip(1e-9) * pl.col("unit_step")


def _shortage(model: Model, points: Grid) -> tuple[Grid, Grid]:
    short, fall, _ = model.outcome(points)
    return short, ratio(fall, short)


def _shortage_saved_per_stock(model: Model, points: Grid) -> tuple[Grid, Grid]:
    """By the step above the point, or by a small part of σ where that is more."""
    width = np.maximum(model.sigma / 50, 1)
    (short, fall, stock), (less_short, less_fall, more_stock) = (
        model.outcome(points + 0.5 - width / 2),
        model.outcome(points + 0.5 + width / 2),
    )
    saved = ratio(short - less_short, more_stock - stock, np.inf)
    return saved, np.maximum(ratio(fall, short), ratio(fall - less_fall, width * fall))


def _solved(model: Model, points: Grid, target: Grid, measure: Callable[[Model, Grid], tuple[Grid, Grid]]) -> Grid:
    """The point, 0 or more, at which a falling measure meets its target. `measure` also tells how fast its log falls.

    Secant steps on the log, which is nearly straight, kept inside the bracket found so far.
    """
    points, rows = points.copy(), np.arange(len(points))
    low, high, x = np.full(len(points), -1e-9), np.full(len(points), np.inf), points.copy()
    last_x, last_gap = np.full((2, len(points)), np.nan)
    for _ in range(_MOST_STEPS):
        value, fall = measure(model, x)
        gap = np.log(value.clip(1e-30, 1e30) / target)
        low, high = np.where(gap > 0, x, low), np.where(gap > 0, high, x)
        with np.errstate(divide="ignore", invalid="ignore"):
            secant = (last_gap - gap) / (x - last_x)
            onward = (x + gap / np.where(secant > 0, secant, fall)).clip(0, 2 * x + 3 * model.sigma + 1)
        halfway = np.where(np.isfinite(high), (low.clip(0) + high) / 2, x + model.sigma + 1)
        points[rows] = onward = np.where(
            (onward > low) & (onward <= high), onward, np.where(np.abs(gap) < _TOLERANCE, x, halfway)
        )
        open_rows = np.flatnonzero((np.abs(gap) >= _TOLERANCE) & (high - low > 0.01))
        if not open_rows.size:
            break
        model = model[open_rows]
        rows, target = rows[open_rows], target[open_rows]
        low, high, last_x, last_gap, x = np.stack([low, high, x, gap, onward])[:, open_rows]
    return points
