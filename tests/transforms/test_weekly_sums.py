"""What is worked out from weekly sums, against plain loops over the days."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from reorder.config.loading import settings_from
from reorder.schemas.demand import History
from reorder.transforms.forecast.auto.observations import Observations
from reorder.transforms.forecast.indices import Indices
from reorder.transforms.forecast.inputs import ModelInputs, SeriesBatch
from reorder.transforms.history.daily import history_before, matrix_start
from reorder.transforms.history.matrix import DemandMatrix, net_of_returns
from reorder.transforms.methods import method_named

SERIES, DAYS = 24, 900
OPTIONS = method_named("auto", settings_from({})).forecaster.options


def random_history(seed):
    """On any weekday, for some of a matrix's series, with new items, outliers and ignored days."""
    random, as_of = np.random.default_rng(seed), date(2026, 3, 2) + timedelta(seed)
    grid = random.poisson(4, (DAYS, SERIES)) * (random.random((DAYS, SERIES)) < random.random(SERIES) ** 2)
    grid *= np.where(random.random(grid.shape) < 0.003, 40, 1)
    grid *= np.arange(DAYS)[:, None] >= random.integers(-DAYS, DAYS, SERIES)
    rows, columns = np.nonzero(grid)
    days = [as_of + timedelta(int(row) - DAYS + 10) for row in rows]
    lines = pl.DataFrame({"series_id": columns, "date": days, "quantity": grid[rows, columns], "notice_days": None})
    first_day = matrix_start(as_of - timedelta(30), OPTIONS.history)
    matrix = DemandMatrix.of(History.cast(lines), np.arange(SERIES), first_day, as_of + timedelta(10))
    matrix = DemandMatrix(**vars(matrix) | {"known": random.random(matrix.quantity.shape) > 0.05 * (seed % 2)})
    series = pl.DataFrame({"series_id": range(seed % 3, SERIES)}).with_columns(launch_date=pl.lit(None, pl.Date))
    return matrix, history_before(as_of, matrix, series, OPTIONS.history, caps_outliers=True)


@pytest.mark.parametrize("seed", range(7))
@pytest.mark.parametrize("rank", [3, 8])
def test_outlier_limits_follow_the_ranked_day(seed, rank):
    history, expected = random_history(seed)[1], []
    for days in history.demand.T:
        ordered = sorted(days, reverse=True)
        times = 2.5 if np.count_nonzero(days) >= 8 else 50
        expected.append(2.5 * ordered[rank - 1] if ordered[0] > times * ordered[rank - 1] > 0 else np.inf)
    assert np.isfinite(expected).any()
    assert history.limits_at_rank(rank).tolist() == expected
    assert history.year_demand().tolist() == history.demand[-365:].sum(axis=0).tolist()


@pytest.mark.parametrize("seed", range(7))
def test_the_steps_of_a_window_are_the_sums_of_its_days(seed):
    (matrix, history), random = random_history(seed), np.random.default_rng(seed)
    count = history.series.height
    weekly, monthly = (random.choice([0, 0.5, 1, 1, 2], (periods, count)) for periods in (52, 12))
    trends = random.choice([0, 0.001], count) * (seed > 3)
    indices = Indices(history.as_of, weekly, monthly if seed > 1 else None, trends, np.ones(count))
    _, window = Observations.of(ModelInputs(SeriesBatch(matrix, None, None, None), history, indices, None), OPTIONS)

    names = ["demand", "season", "known_days", "sold_periods", "cut_periods", "demand_squares", "demand_times_season"]
    expected = np.zeros((len(names), *window.demand.shape))
    last_monday = (yesterday := history.as_of - timedelta(1)) - timedelta(yesterday.weekday())
    for column in range(count):
        for ago in range(1, min(history.age_days[column], history.window_days[column]) + 1):
            day = history.as_of - timedelta(ago)
            index = weekly[min(day.isocalendar().week, 52) - 1, column] * np.exp(-ago * trends[column])
            index *= monthly[day.month - 1, column] if seed > 1 else 1
            if history.known[-ago, column] and index > 0:
                asked = history.demand[-ago, column]
                counted = min(asked, history.outlier_limits[column] * max(index, 1))
                sums = [counted, index, 1, counted > 0, counted < asked, counted**2, counted * index]
                expected[:, (day - last_monday).days // 7 - 1, column] += sums
    for name, grid in zip(names, expected, strict=True):
        np.testing.assert_allclose(getattr(window, name), grid, err_msg=name)


@pytest.mark.parametrize("series", [5, 400])
def test_a_return_comes_off_the_latest_days_before_it(series):
    quantity = np.random.default_rng(series).integers(-6, 9, (60, series)) / 10
    expected = np.zeros(quantity.shape)
    for column in range(series):
        owed = 0
        for day in reversed(range(60)):
            left = round(quantity[day, column] - owed, 9)
            expected[day, column], owed = max(left, 0), max(-left, 0)
    assert net_of_returns(quantity).tolist() == expected.tolist()
