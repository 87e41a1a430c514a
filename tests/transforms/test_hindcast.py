"""The past forecasts behind `auto`: that they see no future, and what is fitted to them."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from reorder import compute_parameters
from reorder.config.settings import Settings
from reorder.flows.demo.company import generate_company
from reorder.flows.steps.fit import fit_weeks
from reorder.flows.steps.read import read_inputs
from reorder.flows.steps.selection import select_series
from reorder.flows.steps.shards import load_batch, shard_work
from reorder.flows.steps.stages import forecast_shard
from reorder.transforms.forecast.hindcast import Hindcast, PastSpan, latest_refit, past_forecasts, replayed_series
from reorder.transforms.methods import method_named
from reorder.transforms.simulation.scores import fill_rate_range
from support import AS_OF, backfilled, context_of, from_grid, items_of, names

STOP = latest_refit(AS_OF)
DEMAND, ITEMS = generate_company(21, STOP, days=600)
PROMOTIONS = pl.DataFrame({"from": [STOP - timedelta(days) for days in range(20, 600, 70)]}).with_columns(
    to=pl.col("from") + timedelta(6), group=pl.lit("Fasteners")
)


METHOD = method_named("auto", Settings())


def prepared(demand, folder, dates):
    context = context_of(folder, {"demand": demand, "items": ITEMS, "promotions": PROMOTIONS})
    inputs = read_inputs(context, max(dates))
    return context, inputs, select_series(context, inputs, dates)


def replayed_rows(demand, folder):
    _, inputs, [selection] = prepared(demand, folder, [STOP])
    series, forecaster, whole = replayed_series(selection.series.read(), "day"), METHOD.forecaster, inputs.history.whole
    first = METHOD.first_fitted_day(STOP)
    sample = load_batch(inputs.files, whole, whole.lines(), {first: series}, STOP, forecaster.options.history)
    span = PastSpan.until(STOP, series, sample, forecaster, None)
    forecasts = pl.concat(past_forecasts(refit, series, sample, forecaster) for refit in span.refits)
    return Hindcast.of(span, series, sample, forecaster.options, forecasts, METHOD.rule.options.service).rows.drop(
        "abc_class"
    )


@pytest.fixture(scope="module")
def past(tmp_path_factory):
    return replayed_rows(DEMAND, tmp_path_factory.mktemp("past"))


@pytest.mark.slow
@pytest.mark.parametrize("weeks_ago", [12, 23])
def test_demand_from_a_cutoff_on_does_not_change_its_forecast(past, tmp_path, weeks_ago):
    cutoff, quantity = STOP - timedelta(weeks=weeks_ago), pl.col("quantity")
    factors = pl.Series(np.random.default_rng(0).choice([-1, 0, 3, 200], DEMAND.height, p=[0.1, 0.3, 0.59, 0.01]))
    changed = DEMAND.with_columns(pl.when(pl.col("date") >= cutoff).then(quantity * factors).otherwise(quantity))
    found, is_before = replayed_rows(changed, tmp_path), pl.col("as_of") <= cutoff
    assert past.filter(is_before)["as_of"].n_unique() > 50
    assert_frame_equal(found.filter(is_before), past.filter(is_before), check_exact=True)
    assert (found.remove(is_before)["window_per_day"] != past.remove(is_before)["window_per_day"]).mean() > 0.9


@pytest.mark.slow
def test_a_replayed_forecast_is_the_one_that_the_stage_gave_then(past, tmp_path):
    cutoff = STOP - timedelta(weeks=4)
    context, inputs, selections = prepared(DEMAND.filter(pl.col("date") < cutoff), tmp_path, [cutoff])
    fits = fit_weeks(context.cache, inputs, selections, METHOD)
    [shard] = forecast_shard.map(shard_work(context.workspace, inputs, selections), METHOD, fits)
    replayed = METHOD.forecaster.with_blend(past.filter(as_of=cutoff), fits[cutoff].forecast.blend)
    columns = ["item", "demand_per_day", "lead_time_demand", "own_sigma", "peer_factor", "status"]
    assert_frame_equal(replayed.select(columns), shard.files[cutoff].read().select(columns))


@pytest.mark.slow
@pytest.mark.parametrize(("drift", "chosen"), [(0, {"long_mean"}), (0.02, {"smoothed"})])
def test_the_forecaster_that_was_right_most_weighs_most(drift, chosen):
    random = np.random.default_rng(0)
    rates = 2 * np.exp(random.normal(0, drift, (800, 120)).cumsum(axis=0))
    items = items_of(names(120), lead_time_days=28, order_quantity=20)
    rows = compute_parameters(
        from_grid(10 * random.poisson(rates)), items, as_of=AS_OF, settings={"season.mode": "off"}
    )
    assert rows["forecaster"].mode()[0] in chosen


@pytest.mark.slow
def test_the_forecast_is_the_same_whatever_service_is_asked_for(tmp_path):
    asked = [
        {"service.level": 0.8},
        {"service.level": 0.995, "service.shortages": "lost", "service.max_holding_years": 1},
        {"service.scope": "catalogue", "service.counts": "lines", "service.classes.A": 0.99},
        {"service.measure": "cycle", "service.level": 0.9},
        {"service.measure": "shortage_cost"},
        {"service.measure": "safety_days"},
    ]
    defaults = {"defaults.shortage_cost": 5, "defaults.safety_days": 9}
    tables = [compute_parameters(DEMAND, ITEMS, as_of=STOP, settings=one | defaults) for one in asked]
    forecast = ["demand_per_day", "lead_time_demand", "review_demand", "sigma_total", "calibration"]
    forecast += ["forecaster", "forecaster_weight", "season_profile"]
    for table in tables[1:]:
        assert_frame_equal(table.select(forecast), tables[0].select(forecast), check_exact=True)
        assert (table["reorder_point"] != tables[0]["reorder_point"]).mean() > 0.5
    assert tables[0]["calibration"].n_unique() > 5


@pytest.mark.live
def test_the_spread_is_corrected_where_the_errors_have_been_larger():
    """Each series' rate jumps now and then, which its calm weeks do not show."""
    random, items = np.random.default_rng(0), items_of(names(150), lead_time_days=42)
    calm = np.full((728, 150), 20.0)
    jumps = calm * np.exp((random.normal(0, 0.6, calm.shape) * (random.random(calm.shape) < 1 / 150)).cumsum(axis=0))
    found = [
        compute_parameters(from_grid(random.poisson(rates)), items, as_of=AS_OF, settings={"season.mode": "off"})
        for rates in (calm, jumps)
    ]
    assert found[0]["calibration"].mean() == pytest.approx(1, abs=0.12) and found[1]["calibration"].mean() > 1.25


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
    context, inputs, selections = prepared(DEMAND, tmp_path, [STOP + timedelta(weeks=weeks) for weeks in range(-5, 0)])
    fits = fit_weeks(context.cache, inputs, selections, METHOD).values()
    for values in ([fit.forecast.blend.log_calibrations for fit in fits], [[np.log(fit.price.amount)] for fit in fits]):
        steps = np.diff(values, axis=0)
        assert np.abs(steps.sum(axis=0)).max() > 0.002  # more than rounding
        assert steps == pytest.approx(np.tile(steps.mean(axis=0), (4, 1)), abs=1e-4)


@pytest.mark.slow
def test_an_old_monthly_catalogue_gets_the_same_points_alone_as_in_a_backfill(tmp_path):
    months = pl.date_range(date(2016, 1, 1), date(2026, 1, 1), "1mo", eager=True)
    random = np.random.default_rng(0)
    demand = pl.concat(
        pl.DataFrame({"item": name, "date": months, "quantity": random.gamma(2, 100, len(months)).round()})
        for name in names(12)
    )
    items, given = items_of(names(12), lead_time_days=61, review_days=30), {"history.period": "month"}
    days = [date(2026, 2, day) for day in (2, 9, 16, 23)]
    last = backfilled(tmp_path, days, given, demand=demand, items=items)[-1]
    alone = compute_parameters(demand, items, as_of=days[-1], settings=given)
    assert last["reorder_point"].to_list() == alone["reorder_point"].to_list()
