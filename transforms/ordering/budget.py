"""The price at which a catalogue's points hold its stock budget over the coming year."""

import math
from dataclasses import replace
from functools import cache
from typing import cast

import dataframely as dy
import numpy as np
import polars as pl
from scipy.optimize import brentq

from ...config.tables import KEY
from ...schemas.stages import Forecast
from ..catalogue.matching import with_matches
from ..methods import CatalogueFit
from .ahead import Terms
from .promises import mean_stock

_LIMITS = ["min_point", "max_point", "stocked"]
SIZE_COLUMNS = [*KEY, "unit_cost", "own_sigma", "order_quantity", "lot_demand", "unit_step", *_LIMITS]
_PRICED_SERIES = 4000  # about so many stand for a larger catalogue
_LOG_STEP = 0.02  # between the prices that are tried
_MOST_STEPS = 800  # on each side of the price that the level has: from no stock to all that is of any use
_CLOSE = 0.03  # to the budget, as a share
_MOST_SIMULATIONS = 4


def pinned(forecast: pl.DataFrame, given: pl.DataFrame | None) -> dy.DataFrame[Forecast]:
    """The rows with limits that allow only the `point` that is given for some, and whether each `is_stocked`."""
    if given is not None and given.height:
        limits = (pl.coalesce("is_stocked" if name == "stocked" else "point", name).alias(name) for name in _LIMITS)
        forecast = with_matches(forecast, given, KEY).with_columns(limits).drop("point", "is_stocked")
    return cast("dy.DataFrame[Forecast]", forecast)


def sample_weights(sizes: pl.DataFrame) -> pl.Series:
    """For how many series each stands, or null. The more money an item may hold, the surer it is to be drawn.

    An item is drawn by its code, so the sample is nearly the same each night.
    """
    if sizes.height <= _PRICED_SERIES:
        return pl.repeat(1.0, sizes.height, eager=True)
    units = pl.sum_horizontal("own_sigma", "unit_step", "min_point", pl.coalesce("order_quantity", "lot_demand") / 2)
    money = sizes.select((units * pl.col("unit_cost").fill_null(0)).sum().over("item")).to_series().to_numpy()
    size = money**0.75  # as the dearest are often bought to order
    chances = np.zeros(len(size))
    for _ in range(8):  # those that are sure leave room for the rest
        is_sure = chances >= 1
        chances = np.minimum(size * (_PRICED_SERIES - is_sure.sum()) / max(size[~is_sure].sum(), 1e-300), 1)
    draws = (sizes["item"].hash(1) % 10**9).to_numpy() / 10**9
    weights = np.where(draws < chances, 1 / np.maximum(chances, 1e-9), np.nan)
    others = chances < 1
    weights[others] *= money[others].sum() / max(np.nansum((money * weights)[others]), 1e-300)  # for the draw's luck
    return pl.Series(weights, nan_to_null=True)


def spending(
    budget: float,
    sample: dy.DataFrame[Forecast],
    weights: pl.Series,
    fit: CatalogueFit,
    terms: Terms,
    were_to_order: pl.Series | None,
    last_amount: float | None,
) -> CatalogueFit:
    """The fit with the price that comes nearest to the budget, and the `held_value` at that price.

    The search goes by the stock that tonight's points expect. A simulation tells how the year differs from that.
    The last date's price stays for as long as it is close, which keeps the points steady.
    """
    worth = sample["unit_cost"].fill_null(0) * weights

    def priced(steps: int) -> CatalogueFit:
        amount = fit.price.amount * math.exp(steps * _LOG_STEP)
        return replace(fit, price=replace(fit.price, amount=amount, unreached_ratio=1))

    @cache
    def table(steps: int) -> pl.DataFrame:
        return terms.method.policy(sample, priced(steps), were_to_order)

    def expected(steps: int) -> float:
        return max(cast("float", table(steps)["expected_on_hand"].dot(worth)), 1e-9 * budget)

    def held(steps: int) -> float:
        rows = table(steps).lazy()
        units = mean_stock(lambda query: query(rows).collect(), terms, weights)
        return cast("float", units.dot(worth))

    def steps_for(value: float, start: int) -> int:
        def gap(steps: float) -> float:
            log = math.log(expected(round(steps)) / value)
            return log * (abs(log) > _CLOSE / 4)

        near, stride = start, -25 * int(np.sign(gap(start)))
        while (far := int(np.clip(near + stride, -_MOST_STEPS, _MOST_STEPS))) != near:
            if gap(far) * gap(near) <= 0:
                root = round(brentq(gap, near, far, xtol=1))
                # Where one dear unit leaps over the value, it is left out.
                return next((steps for steps in (root, root - 1) if gap(steps) <= _CLOSE), root - 2)
            near, stride = far, 3 * stride
        return near

    tried = dict[int, float]()
    last = math.log(last_amount / fit.price.amount) / _LOG_STEP if last_amount else None
    steps = steps_for(budget, 0) if last is None else int(np.clip(round(last), -_MOST_STEPS, _MOST_STEPS))
    while steps not in tried and len(tried) < _MOST_SIMULATIONS:
        tried[steps] = held(steps)
        gap = tried[steps] / budget - 1
        if abs(gap) > _CLOSE:
            has_drifted = last is not None and abs(gap) < 2 * _CLOSE  # then no more points move than must
            aim = budget * (1 + math.copysign(_CLOSE / 2, gap) * has_drifted)
            steps = steps_for(expected(steps) * aim / max(tried[steps], budget / 100), steps)
    best = min(tried, key=lambda steps: abs(tried[steps] - budget))
    return replace(priced(best), held_value=round(tried[best], 2))
