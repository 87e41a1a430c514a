"""Find the least price at which the catalogue gets its level, by replaying the forecasts as they were made."""

import math
from collections.abc import Callable
from dataclasses import astuple, dataclass, replace
from functools import cache, partial
from typing import cast

import numpy as np
import polars as pl

from ..dates import YEAR_DAYS
from ..forecast.hindcast import Hindcast
from .options import PolicyOptions
from .points import asked_per_day, has_floor, model_of, with_auto_points
from .price import Price, counted_per_unit, price_days, unit_cost, with_price
from .stocking import AS_BOUGHT, IS_TO_ORDER, with_merit, with_stocking
from .trials import Shortages, run_trial
from .warehouses import aims_lower, with_network_points

LEAST_RETURN = 0.5  # 10 % more stock must take away 5 % of the shortage, or the level is out of reach
# The forecast's own word counts for as much as so much of a replay.
FORECAST_CYCLES = 20
FORECAST_WEEKS = 2
_LOG_PRICES = (-3, -1.5, -0.75, 0, 0.75, 1.5, 3, 5, 8)  # against the one that the levels imply
_FLOOR_EXPONENTS = (0.55, 0.7, 0.85, 1)
_WAREHOUSE_SHORTAGES = (0.6, 0.25, 0.05)
_TOP_UP_SPREADS = (16, 8, 5.6, 4, 2.8, 2, 1, 0.5, 0.25, 0.05)
_CLOSE_STOCK = 0.02  # shortages that need within about this share of the least stock are blended, so that none jumps


@dataclass(frozen=True)
class _Outcome:
    """What the catalogue gets at one price. Each ratio is of the shortage to that allowed."""

    ratio: float  # the replay's and the forecast's together
    series_ratio: float  # the same for the mean series
    forecast_ratio: float
    expected_ratio: float
    stock_value: float
    left_over_share: float
    trust: float  # the replay's share in those


def fit_price(rows: pl.DataFrame, past: Hindcast | None, options: PolicyOptions) -> Price:
    """The least price at which the catalogue gets its level.

    `rows` are the past's forecasts with their lots. Without a past they are tonight's, which then decide alone.
    """
    costs = rows.unique("series_id")["unit_cost"]
    price = Price(usual_cost=cast("float | None", costs.filter(costs > 0).median()) or 1)
    if not options.service.has_level or rows.is_empty():
        return price
    # Where some series have no floor, the price is for them. The others must not make up for what they lack.
    is_floored = rows.select(has_floor(options)).to_series()
    rows = rows.with_columns(
        is_counted=(~is_floored | is_floored.all()) & pl.col("stocked").fill_null(True),
        allowed=1 - pl.col("service_level"),
        cost=unit_cost(price.usual_cost),
        weight=pl.Series(past.weights).gather(rows["cutoff"]) if past else 1.0,
        customer_share=pl.coalesce("^customer_share$", 1.0),
    )
    if not (past and past.buying.minimums):
        return _price_for_level(rows, past, price, options)
    # The price is that of a business without minimums, so that no other supplier's series make up for top-ups.
    free_rows = rows.with_columns(minimum_days=pl.lit(None, pl.Float64))
    free_past = replace(past, buying=replace(past.buying, minimums=None))
    price = _price_for_level(free_rows, free_past, price, options)
    rows = rows.with_columns(is_counted=pl.col("minimum_days").is_not_null().any().over("item"))
    free = _outcome(rows.with_columns(pl.col("minimum_days") * 0), free_past, options, price)

    @cache
    def against_free(price: Price) -> _Outcome:
        found = _outcome(rows, past, options, price)
        return replace(found, ratio=max(found.ratio / free.ratio, found.series_ratio / max(free.series_ratio, 1)))

    return _search(
        [replace(price, top_up_spread=spread) for spread in _TOP_UP_SPREADS], _TOP_UP_SPREADS.index(1), against_free
    )[0]


def _price_for_level(rows: pl.DataFrame, past: Hindcast | None, price: Price, options: PolicyOptions) -> Price:
    by_level = replace(options, service=options.service.model_copy(update={"scope": "item"}))
    rows = with_auto_points(with_price(rows, price, options), by_level)
    implied = _implied_amount(rows, price, options)
    price = replace(price, amount=implied, implied_amount=implied)

    def least(warehouse_shortage: float) -> tuple[Price, _Outcome]:
        start = replace(price, warehouse_shortage=warehouse_shortage)
        return _least_price(start, cache(partial(_outcome, rows, past, options)), options)

    if not (past and past.buying.network and rows.select(aims_lower(options).any()).item()):
        return least(price.warehouse_shortage)[0]
    outcomes = [least(shortage)[1] for shortage in _WAREHOUSE_SHORTAGES]
    stocks = np.log([outcome.stock_value * outcome.ratio**LEAST_RETURN for outcome in outcomes])
    best = np.exp(np.average(np.log(_WAREHOUSE_SHORTAGES), weights=np.exp((stocks.min() - stocks) / _CLOSE_STOCK)))
    return least(price.warehouse_shortage * (best / price.warehouse_shortage) ** outcomes[0].trust)[0]


def _implied_amount(rows: pl.DataFrame, price: Price, options: PolicyOptions) -> float:
    """The price at which the median unit asked for would just get its level. It is where the search starts."""
    amounts = pl.col("implied_price_days") / price_days(replace(price, amount=1), options)
    asked = pl.col("weight") * asked_per_day(options) * counted_per_unit(options, price.usual_cost)
    found = rows.select("series_id", amount=amounts, asked=asked).filter(pl.col("amount").log().is_finite())
    if found.is_empty():
        return YEAR_DAYS * price.usual_cost
    totals = np.bincount(series := found["series_id"].to_numpy(), found["asked"].to_numpy()).astype(float)
    weights = found["asked"].to_numpy() * Shortages(totals, totals).weights[series]
    return float(np.quantile(found["amount"].to_numpy(), 0.5, method="inverted_cdf", weights=weights))


def _least_price(start: Price, tried: Callable[[Price], _Outcome], options: PolicyOptions) -> tuple[Price, _Outcome]:
    """The least price that meets the level, and its outcome.

    If the lowest price gives too much, the floors are lowered, for as long as the mean series gets its level too.
    """
    prices = [replace(start, amount=start.amount * math.exp(log)) for log in _LOG_PRICES]
    price, outcome = _search(prices, _LOG_PRICES.index(0), tried)
    if price == prices[0] and options.service.scope == "item" and outcome.series_ratio < 1:

        def with_mean_series(price: Price) -> _Outcome:
            return replace(found := tried(price), ratio=max(found.ratio, found.series_ratio))

        lowered = [replace(price, floor_exponent=exponent) for exponent in _FLOOR_EXPONENTS]
        price, outcome = _search(lowered, len(lowered) - 1, with_mean_series)
    price = replace(price, forecast_ratio=outcome.forecast_ratio, expected_ratio=outcome.expected_ratio)
    return replace(price, unreached_ratio=max(outcome.ratio, 1), left_over_share=outcome.left_over_share), outcome


def _search(prices: list[Price], first: int, tried: Callable[[Price], _Outcome]) -> tuple[Price, _Outcome]:
    """The first of some rising prices at which the level is met, or at which more stock stops paying."""
    high = first
    if tried(prices[first]).ratio > 1:
        while high + 1 < len(prices) and tried(prices[high]).ratio > 1:
            high += 1
        merits = [tried(price).ratio * tried(price).stock_value ** LEAST_RETURN for price in prices[first : high + 1]]
        high = first + int(np.argmin(merits))
    while high and tried(prices[high - 1]).ratio <= 1 >= tried(prices[high]).ratio:
        high -= 1
    enough = tried(prices[high])
    if not high or enough.ratio > 1:
        return prices[high], enough
    lacking = tried(prices[high - 1])
    share = math.log(lacking.ratio) / math.log(lacking.ratio / enough.ratio)
    between = (low * (high / low) ** share for low, high in zip(astuple(lacking), astuple(enough), strict=True))
    return prices[high - 1].towards(prices[high], share), replace(_Outcome(*between), ratio=1)


def _outcome(rows: pl.DataFrame, past: Hindcast | None, options: PolicyOptions, price: Price) -> _Outcome:
    def points(level: pl.DataFrame) -> pl.DataFrame:
        level = with_auto_points(with_price(level, price, options), options)
        steps = (level["reorder_point"] / level["unit_step"]).to_numpy()
        return level.with_columns(short=model_of(level, options).outcome(steps)[0])

    rows = with_network_points(rows, points, price, options)
    if options.service.scope == "catalogue" or rows["stocked"].count():
        rows = with_stocking(with_merit(rows, price, options), options)
        rows = rows.with_columns(**AS_BOUGHT, short=pl.when(IS_TO_ORDER).then(1.0).otherwise("short"))
    forecast = _forecast_shortages(rows, pl.col("short"), price, options).shortage_ratio()
    # That whole units give a little more than its level is no reason to lower a floor. Only the replay can show one.
    is_floor = (pl.col("point_rule") == "level") & (pl.col("reorder_point") > 0)
    aimed_at = pl.when(is_floor).then(1 - pl.col("floor_level")).otherwise("short")
    aimed = _forecast_shortages(rows, aimed_at, price, options)
    replayed = aimed
    stock_value = 1.0
    trust = left_over_share = 0.0
    if past:
        trial = run_trial(past, rows, options)
        weeks = past.weights.sum() * past.refresh_days / 7
        replayed = trial.shortages
        stock_value, left_over_share = trial.stock_value, trial.left_over_share
        trust = trial.cycles / (trial.cycles + FORECAST_CYCLES) * weeks / (weeks + FORECAST_WEEKS)

    def together(by_replay: Shortages, by_forecast: float) -> float:
        return trust * by_replay.shortage_ratio() + (1 - trust) * by_forecast

    outcome = _Outcome(
        ratio=together(replayed, aimed.shortage_ratio()),
        series_ratio=together(replayed.of_series(), aimed.of_series().shortage_ratio()),
        forecast_ratio=forecast,
        expected_ratio=together(replayed, forecast),
        stock_value=stock_value,
        left_over_share=trust * left_over_share,
        trust=trust,
    )
    return _Outcome(*(max(figure, 1e-3) for figure in astuple(outcome)))  # they are interpolated in logs


def _forecast_shortages(rows: pl.DataFrame, share: pl.Expr, price: Price, options: PolicyOptions) -> Shortages:
    asked = pl.col("weight") * asked_per_day(options) * counted_per_unit(options, price.usual_cost)
    asked *= pl.col("is_counted") * pl.col("customer_share") * (pl.col("status") != "no_demand")
    columns = rows.select("series_id", asked=asked, short=asked * share / pl.col("allowed")).fill_nan(0)
    series = columns["series_id"].to_numpy()
    return Shortages(*(np.bincount(series, columns[name].to_numpy()).astype(float) for name in ("asked", "short")))
