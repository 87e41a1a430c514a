"""Search, for many series at once, for the point that meets a level or is cheapest at a price. All is in unit steps."""

from collections.abc import Callable

import numpy as np

from ..grids import Grid, ratio
from .fill_rate import Model
from .leftover_curve import LeftoverCurve

Measure = Callable[[Model, Grid], tuple[Grid, Grid]]  # a value that falls with the point, and how fast its log does

_MOST_STEPS = 30
_TOLERANCE = 0.05  # in the measure's log, before a last step


def shortage(model: Model, points: Grid) -> tuple[Grid, Grid]:
    """The share of demand that is short, and how fast its log falls."""
    short, fall, _ = model.outcome(points)
    return short, ratio(fall, short)


def shortage_saved_per_stock(model: Model, points: Grid) -> tuple[Grid, Grid]:
    """The shortage that the next unit prevents, over a step or a small part of σ, and how fast its log falls."""
    width = np.maximum(model.sigma / 50, 1)
    (short, fall, stock) = model.outcome(points + 0.5 - width / 2)
    (less_short, less_fall, more_stock) = model.outcome(points + 0.5 + width / 2)
    # Far below the demand both differences are rounding error.
    saved = np.where(less_short < 1 - 1e-3, ratio(short - less_short, more_stock - stock, np.inf), np.inf)
    return saved, np.maximum(ratio(fall, short), ratio(fall - less_fall, width * fall))


def solve(measure: Measure, model: Model, leftover: LeftoverCurve, target: Grid, points: Grid) -> Grid:
    """The point, 0 or more, at which the measure meets its target × the lying factor. The search starts from `points`.

    Secant steps on the log, which is nearly straight, kept inside the bracket found so far.
    """
    points = points.copy()
    rows = np.arange(len(points))
    low = np.full(len(points), -1e-9)
    high = np.full(len(points), np.inf)
    x = points.copy()
    last_x, last_gap = np.full((2, len(points)), np.nan)
    for _ in range(_MOST_STEPS):
        value, fall = measure(model, x)
        gap = np.log(value.clip(1e-30, 1e30) / (target * leftover.factor(x)))
        low = np.where(gap > 0, x, low)
        high = np.where(gap > 0, high, x)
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
        leftover = leftover[open_rows]
        rows = rows[open_rows]
        target = target[open_rows]
        low, high, last_x, last_gap, x = np.stack([low, high, x, gap, onward])[:, open_rows]
    return points
