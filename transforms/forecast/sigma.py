"""σ over the lead time, from an array of daily values whose unknown days are nulls at the front."""

from collections.abc import Callable

import numpy as np
import polars as pl

from ...config.settings import Period, Sigma
from ..dates import PERIOD_DAYS

BLOCK_DAYS = {"day": 1, "week": 7, "four_weeks": 28, "month": 30}
ROLLING_MIN_LEAD_TIMES = 3
AUTO_MIN_LEAD_TIMES = 8
AUTO_MIN_DEMAND_DAYS = 8
_LAGS = 35  # a little over a month, the longest common ordering cycle
_LJUNG_BOX_LIMIT = 66.6  # χ² with 35 degrees of freedom, exceeded by chance once in 1,000
_ONE_LAG_LIMIT = 10.8  # the same with 1 degree
_FITTED_BLOCK_DAYS = (1, 7, 28)

_VALUES = pl.col("values")
_COUNT = pl.col("count")
_LEAD_DAYS = pl.col("lead_time_days")


def with_sigma_per_day(frame: pl.DataFrame, period: Period) -> pl.DataFrame:
    """Adds σ of one day, which is √E with under two days, the third central moment of x, and the array `centred`."""
    return frame.with_columns(centred=_centred("x")).with_columns(
        sigma_per_day=_sigma_per_day("x", period).fill_null(pl.col("demand_per_day").sqrt()),
        third_moment=pl.col("centred").arr.eval(pl.element() ** 3).arr.mean().fill_null(0),
    )


def _centred(values: str) -> pl.Expr:
    return pl.col(values) - pl.col(values).arr.mean()


def _sigma_per_day(values: str, period: Period) -> pl.Expr:
    """σ(period) / √(its days), from values that are each period's daily mean."""
    return pl.col(values).arr.std() * PERIOD_DAYS[period] ** 0.5


def with_sigma_from_periods(frame: pl.DataFrame, values: str, period: Period, sigma: Sigma) -> pl.DataFrame:
    """Adds σ over the lead time as (L / p)^k · σ(period), since weeks and months cannot be cut any finer."""
    days = PERIOD_DAYS[period]
    exponent = 0.5 if sigma.exponent == "fit" else sigma.exponent
    of_period = _sigma_per_day(values, period).fill_null(pl.col("sigma_per_day")) * days**0.5
    return frame.with_columns(own_sigma=(_LEAD_DAYS / days) ** exponent * of_period, sigma_method=pl.lit("scaled"))


def with_sigma_lead_time(frame: pl.DataFrame, values: str, sigma: Sigma) -> pl.DataFrame:
    """Adds σ over the lead time as `own_sigma`, and its `sigma_method`. With too little data it is √L·σ(day)."""
    inputs = frame.select("lead_time_days", "demand_days", "key_hash", values=values).with_columns(
        count=_VALUES.arr.len() - _VALUES.arr.count_matches(None)
    )
    per_day = frame["sigma_per_day"] if values == "x" else _VALUES.arr.std().fill_null(frame["sigma_per_day"])
    daily = inputs.select(_LEAD_DAYS.sqrt() * per_day).to_series()
    match sigma.method:
        case "scaled":
            name = "scaled"
            measured = _scaled(inputs, sigma)
        case "bootstrap":
            name = "bootstrap"
            measured = _where(_COUNT >= 2, inputs, lambda rows: _bootstrap(rows, sigma.draws))
        case "rolling":
            name = "rolling"
            measured = _where(_enough(ROLLING_MIN_LEAD_TIMES), inputs, _rolling)
        case "auto":
            testable = _enough(AUTO_MIN_LEAD_TIMES) & (pl.col("demand_days") >= AUTO_MIN_DEMAND_DAYS)
            centred = frame["centred"] if values == "x" else frame.select(_centred(values)).to_series()
            name = "rolling"
            measured = _where(testable & _has_memory(centred, inputs["count"]), inputs, _rolling)
    return frame.with_columns(
        own_sigma=measured.fill_null(daily),
        sigma_method=pl.when(measured.is_null()).then(pl.lit("scaled")).otherwise(pl.lit(name)),
    )


def _enough(lead_times: int) -> pl.Expr:
    return (lead_times * _LEAD_DAYS <= _COUNT) & (_COUNT >= 2)


def _where(wanted: pl.Expr, inputs: pl.DataFrame, measure: Callable[[pl.DataFrame], pl.Series]) -> pl.Series:
    """The measure of the rows that want it, and null for the others."""
    rows = inputs.select(wanted.arg_true()).to_series()
    result = pl.repeat(None, inputs.height, dtype=pl.Float64, eager=True)
    return result.scatter(rows, measure(inputs[rows])) if len(rows) else result


def _width(inputs: pl.DataFrame) -> int:
    return inputs["values"].head(1).arr.len().item()


def _block_sigma(block_days: int, width: int) -> pl.Expr:
    """σ of sums over blocks counted back from the last day; null with under two complete blocks."""
    blocks = width // block_days
    if blocks < 2:
        return _COUNT * pl.lit(None, pl.Float64)
    if block_days == 1:
        return _VALUES.arr.std()
    block = _VALUES.arr.tail(blocks * block_days, as_array=True).reshape((-1, block_days))
    return pl.when(block.arr.first().is_not_null()).then(block.arr.sum()).reshape((-1, blocks)).arr.std()


def _scaled(inputs: pl.DataFrame, sigma: Sigma) -> pl.Series:
    """(L / p)^k · σ of blocks of p days."""
    block_days = BLOCK_DAYS[sigma.period]
    width = _width(inputs)
    exponent = _fitted_exponent(inputs) if sigma.exponent == "fit" else sigma.exponent
    return inputs.select((_LEAD_DAYS / block_days).pow(exponent) * _block_sigma(block_days, width)).to_series()


def _fitted_exponent(inputs: pl.DataFrame) -> pl.Series:
    """The least-squares slope of log σ against log p, over the block lengths that have a σ, kept within 0.5 to 1."""
    sigmas = inputs.select(_block_sigma(days, _width(inputs)).alias(str(days)) for days in _FITTED_BLOCK_DAYS)
    log_sigmas = [pl.col(str(days)).clip(1e-12).log() for days in _FITTED_BLOCK_DAYS]
    log_days = [pl.when(pl.col(str(days)).is_not_null()).then(np.log(days)) for days in _FITTED_BLOCK_DAYS]
    centred = [log - pl.mean_horizontal(log_days) for log in log_days]
    covariance = pl.sum_horizontal(x * y for x, y in zip(centred, log_sigmas, strict=True))
    slope = covariance / pl.sum_horizontal(x * x for x in centred)
    return sigmas.select(slope.fill_nan(0.5).clip(0.5, 1)).to_series()


def _rolling(inputs: pl.DataFrame) -> pl.Series:
    """σ of all n − L + 1 overlapping sums of L days."""
    total = pl.col("total")
    centred = inputs.with_columns(_centred("values"))  # keeps running totals, and their float noise, small
    sums = total - (total - _VALUES).arr.shift((_LEAD_DAYS - 1).clip(0))
    return (
        centred.with_columns(total=_VALUES.arr.eval(pl.element().cum_sum()))
        .select(pl.when(_LEAD_DAYS > 0).then(sums.arr.std()).otherwise(0.0))
        .to_series()
    )


def _has_memory(centred: pl.Series, counts: pl.Series) -> pl.Series:
    """Whether a day tells anything about the next one, or about any in the next five weeks (Ljung and Box's test)."""
    count = counts.to_numpy()[:, None].astype(float)
    lags = np.arange(1, _LAGS + 1)
    values = centred.arr.eval(pl.element().cast(pl.Float32).fill_null(0)).to_numpy()  # ample, and twice as fast
    width = values.shape[1]
    padded = np.pad(values, ((0, 0), (0, _LAGS)))
    products = np.vecdot(np.lib.stride_tricks.sliding_window_view(padded, width, axis=1), padded[:, None, :width])
    correlations = products[:, 1:] / np.maximum(products[:, :1], 1e-12)
    evidence = count * (count + 2) * correlations**2 / np.maximum(count - lags, 1)
    return pl.Series((evidence[:, 0] > _ONE_LAG_LIMIT) | (evidence.sum(axis=1) > _LJUNG_BOX_LIMIT))


def _bootstrap(inputs: pl.DataFrame, draws: int) -> pl.Series:
    """σ of sums of L days drawn with replacement. Each series has its own random stream, seeded by its key."""
    rows_at_once = max(1, 200_000 // draws)
    ordered = inputs.with_row_index().sort("lead_time_days")
    sigmas = np.concatenate([_bootstrap_rows(rows, draws) for rows in ordered.iter_slices(rows_at_once)])
    return pl.Series(sigmas[np.argsort(ordered["index"].to_numpy())])


def _bootstrap_rows(inputs: pl.DataFrame, draws: int) -> np.typing.NDArray[np.float64]:
    values = inputs["values"].to_numpy()
    lead_days = inputs["lead_time_days"].to_numpy()[:, None]
    count = inputs["count"].to_numpy().astype(np.uint64)[:, None]
    last = (np.arange(1, len(values) + 1) * values.shape[1] - 1)[:, None]
    state = inputs["key_hash"].to_numpy()[:, None] ^ np.random.SeedSequence(0).generate_state(draws, np.uint64)
    sums = np.zeros(state.shape)
    for day in range(lead_days.max()):
        state = state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)  # Knuth's MMIX generator
        days_back = (((state >> 32) * count) >> 32).astype(np.int64)
        sums += np.where(day < lead_days, values.take(last - days_back), 0)
    return sums.std(axis=1, ddof=1)
