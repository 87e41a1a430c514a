"""The replay behind `auto`: that it sees no future, what it chooses, and where it stops."""

from datetime import timedelta

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from reorder import ReorderWarning, compute_parameters
from reorder.config.loading import settings_from
from reorder.connectors.cache import Cache
from reorder.connectors.workspace import Workspace
from reorder.flows.demo.company import generate_company
from reorder.flows.graph import Graph
from reorder.flows.steps.batches import ShardWork
from reorder.flows.steps.context import RunContext
from reorder.flows.steps.fit import CachedSample
from reorder.schemas.stages import Forecast
from reorder.transforms.forecast.hindcast import Hindcast, latest_refit, past_cutoffs, replayed_series
from reorder.transforms.simulation.scores import fill_rate_range
from support import AS_OF, backfilled, from_grid, items_of, names

STOP = latest_refit(AS_OF)
DEMAND, ITEMS = generate_company(21, STOP, days=600)
PROMOTIONS = pl.DataFrame({"from": [STOP - timedelta(days) for days in range(20, 600, 70)]}).with_columns(
    to=pl.col("from") + timedelta(6), group=pl.lit("Fasteners")
)


def graph_of(demand, folder, stop=STOP):
    folder.mkdir()
    frames = {"demand": demand, "items": ITEMS, "promotions": PROMOTIONS}
    return Graph(RunContext(settings_from({}), Workspace(folder), Cache(folder), frames), stop)


def past_forecasts(graph):
    [plan], forecaster = graph.plans([STOP]), graph.method.forecaster
    series = replayed_series(plan.series.scan().collect(), "day")
    sample = CachedSample(
        ShardWork.of(graph.context, graph.inputs, graph.inputs.history.whole, [plan]), series, graph.method
    )
    cutoffs = past_cutoffs(STOP, series.height, forecaster)
    return Hindcast.of(STOP, cutoffs, series, sample.batch(cutoffs[0]), forecaster, sample.forecasts).rows


@pytest.fixture(scope="module")
def past(tmp_path_factory):
    return past_forecasts(graph_of(DEMAND, tmp_path_factory.mktemp("past") / "work")).drop("abc_class")


@pytest.mark.slow
@pytest.mark.parametrize("weeks_ago", [12, 23])
def test_demand_from_a_cutoff_on_does_not_change_its_forecast(past, tmp_path, weeks_ago):
    cutoff, quantity = STOP - timedelta(weeks=weeks_ago), pl.col("quantity")
    factors = pl.Series(np.random.default_rng(0).choice([-1, 0, 3, 200], DEMAND.height, p=[0.1, 0.3, 0.59, 0.01]))
    changed = DEMAND.with_columns(pl.when(pl.col("date") >= cutoff).then(quantity * factors).otherwise(quantity))
    found, is_before = past_forecasts(graph_of(changed, tmp_path / "work")).drop("abc_class"), pl.col("as_of") <= cutoff
    assert past.filter(is_before)["as_of"].n_unique() > 50
    assert_frame_equal(found.filter(is_before), past.filter(is_before), check_exact=True)
    assert (found.remove(is_before)["window_per_day"] != past.remove(is_before)["window_per_day"]).mean() > 0.9


@pytest.mark.slow
def test_a_replayed_forecast_is_the_one_that_the_stage_gave_then(past, tmp_path):
    cutoff = STOP - timedelta(weeks=4)
    graph = graph_of(DEMAND.filter(pl.col("date") < cutoff), tmp_path / "work", cutoff)
    replayed = graph.method.forecaster.weighed(past.filter(as_of=cutoff), graph.fits([cutoff])[cutoff].forecast.weights)
    columns = ["item", "demand_per_day", "lead_time_demand", "own_sigma", "peer_factor", "status"]
    assert_frame_equal(replayed.select(columns), graph.stage(Forecast, cutoff).rows.collect().select(columns))


@pytest.mark.slow
@pytest.mark.parametrize(("drift", "chosen"), [(0, {"long_mean", "intermittent"}), (0.02, {"smoothed"})])
def test_the_forecaster_that_needs_least_stock_weighs_most(drift, chosen):
    random = np.random.default_rng(0)
    rates = 0.5 * np.exp(random.normal(0, drift, (800, 120)).cumsum(axis=0))
    items = items_of(names(120), lead_time_days=28, order_quantity=20)
    rows = compute_parameters(
        from_grid(10 * random.poisson(rates)), items, as_of=AS_OF, settings={"season.mode": "off"}
    )
    assert rows["forecaster"].mode()[0] in chosen


@pytest.mark.slow
def test_a_target_out_of_reach_is_said_and_not_chased():
    """A tenth of the units come in orders of fifty days' demand, which no sensible stock serves."""
    random = np.random.default_rng(0)
    grid = random.poisson(10, (500, 150)) + 500 * (random.random((500, 150)) < 0.002)
    with pytest.warns(ReorderWarning, match=r"98.0 % is out of reach for 150 series: expect about 9[0-4]"):
        rows = compute_parameters(from_grid(grid), items_of(names(150), order_quantity=30), as_of=AS_OF)
    assert rows["reorder_point"].median() < 100
    assert rows["flags"].str.contains("below_target").mean() > 0.5


@pytest.mark.parametrize(
    ("period_days", "periods", "spell"), [(1, 365, 1), (1, 365, 21), (7, 52, 2), (1, 180, 7), (30.4, 12, 1)]
)
def test_another_years_fill_rate_is_in_the_range_nine_times_in_ten(period_days, periods, spell):
    """Shortages come in spells, whose sizes are skewed."""
    random, inside, year = np.random.default_rng(0), [], round(365 / period_days)
    for _ in range(1000):
        asked = random.poisson(1000, periods + year).astype(float)
        short = asked * np.convolve(
            random.gamma(0.7, 0.05, periods + year + spell - 1)
            * (random.random(periods + year + spell - 1) < min(1, period_days / spell * 2)),
            np.ones(spell) / spell,
            "valid",
        )
        low, high = fill_rate_range(asked[:periods], short[:periods], period_days)
        inside.append(low <= 1 - short[periods:].sum() / asked[periods:].sum() <= high)
    assert np.mean(inside) == pytest.approx(0.9, abs=0.045)


@pytest.mark.slow
def test_a_new_replay_is_phased_in_over_four_weeks(tmp_path):
    tables = backfilled(tmp_path, [STOP + timedelta(weeks=weeks) for weeks in range(-5, 0)], demand=DEMAND, items=ITEMS)
    steps = np.diff([np.log(table["calibration"].to_numpy()).mean() for table in tables])
    assert abs(steps.sum()) > 0.002  # more than rounding
    assert steps == pytest.approx([steps.sum() / 4] * 4, rel=0.3)
