"""Each stage's table fits its schema, and the cache changes no number."""

import logging
import shutil
from datetime import timedelta

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from reorder import ReorderError
from reorder.flows.demo.company import generate_company
from reorder.flows.orders import orders
from reorder.flows.run import run
from reorder.flows.steps.cache import MOST_ENTRIES
from reorder.flows.steps.context import RunContext
from reorder.flows.steps.fit import fit_weeks
from reorder.flows.steps.proposal import propose
from reorder.flows.steps.read import read_inputs
from reorder.flows.steps.selection import select_series
from reorder.flows.steps.shards import shard_work
from reorder.flows.steps.stages import forecast_shard, policy_shard
from reorder.schemas.demand import History
from reorder.schemas.parameters import Parameters
from reorder.schemas.stages import Forecast, Proposal
from reorder.transforms.methods import method_named
from support import AS_OF, settings_in, stored

DEMAND, ITEMS = generate_company(16, AS_OF + timedelta(7), days=420)


def computed(folder, tables, given, day):
    run(settings_in(folder, tables, given), day, day)
    return stored(folder, day)


@pytest.mark.parametrize("method", ["textbook", "handbook", "auto"])
def test_each_stage_is_valid_and_follows_from_the_one_before(tmp_path, method):
    tables = {"demand": DEMAND, "items": ITEMS, "stock": ITEMS.select("item", on_hand=5)}
    table = computed(tmp_path, tables, {"method": method}, AS_OF)
    context = RunContext.on_store(settings := settings_in(tmp_path, tables, {"method": method}), tmp_path)
    inputs, method = read_inputs(context, AS_OF), method_named(method, settings)
    selections = select_series(context, inputs, [AS_OF])
    fits = fit_weeks(context.cache, inputs, selections, method)
    [shard] = forecast_shard.map(shard_work(context.workspace, inputs, selections), method, fits)
    history = History.validate(inputs.history.whole.lines())
    forecast = Forecast.validate(shard.files[AS_OF].read())
    policy = Parameters.validate(policy_shard(shard, method, fits)[0].read())
    proposal = Proposal.validate(propose(settings, AS_OF, context.workspace, work="orders").rows.read())
    assert history["quantity"].sum() == DEMAND.filter(pl.col("date") < AS_OF)["quantity"].sum()
    assert_frame_equal(policy, table)
    assert forecast["demand_per_day"].equals(policy["demand_per_day"])
    assert proposal["reorder_point"].equals(policy["reorder_point"]) and (proposal["position"] == 5).all()


def test_a_stored_table_with_a_hole_is_refused(tmp_path):
    tables = {"demand": DEMAND, "items": ITEMS, "stock": ITEMS.select("item", on_hand=5)}
    table, path = (
        computed(tmp_path, tables, {"method": "textbook"}, AS_OF),
        tmp_path / f"out/parameters/{AS_OF}.parquet",
    )
    about = {key: value for key, value in pl.read_parquet_metadata(path).items() if key.startswith("reorder.")}
    table.with_columns(pl.col("lead_time_days").shift()).write_parquet(path, metadata=about)
    with pytest.raises(ReorderError, match="is damaged"):
        orders(settings_in(tmp_path, tables, {}), AS_OF, AS_OF)


def changed_at_random(tables, given, random):
    """One of the things that happen between two nights."""
    item, day = str(random.choice(ITEMS["item"])), AS_OF - timedelta(int(random.integers(1, 300)))
    demand, quantity, is_item = tables["demand"], pl.col("quantity"), pl.col("item") == item
    span = pl.DataFrame({"item": item, "from": day, "to": day + timedelta(20)})
    table_changes = [
        {"demand": demand.with_columns(pl.when(is_item, pl.col("date") < day).then(quantity * 3).otherwise(quantity))},
        {"demand": demand.with_columns(pl.when(pl.col("date") == day).then(quantity.reverse()).otherwise(quantity))},
        {"demand": pl.concat([demand, pl.DataFrame({"item": item, "date": day, "quantity": -9.0})])},
        {"items": tables["items"].with_columns(pl.col("lead_time_days") + 9 * is_item)},
        {"items": tables["items"].remove(is_item)},
        {"ignore_days": span},
        {"promotions": span},
        {
            "kits": pl.DataFrame(
                {"kit": item, "component": "NEW-0007" if "NEW" not in item else "SLOW-0004", "quantity": 2}
            )
        },
    ]
    setting_changes = [
        {"service.level": float(random.choice([0.9, 0.95]))},
        {"history.returns": "ignore"},
        {"history.window_days": 200},
        {"season.mode": "off"},
        {"compute.shards": 3},
        {"method": "handbook"},
    ]
    if random.random() < 0.6:
        return tables | table_changes[random.integers(len(table_changes))], given
    return tables, given | setting_changes[random.integers(len(setting_changes))]


def damage(cache, random):
    files = sorted(path for path in cache.rglob("*") if path.is_file())
    for path in random.choice(files, len(files) // 2, replace=False):
        content = bytearray(path.read_bytes())
        match random.integers(3):
            case 0:
                path.unlink()
            case 1:
                path.write_bytes(content[: len(content) // 2])
            case _:
                content[random.integers(len(content))] ^= 1
                path.write_bytes(content)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "nights"), [(4, 2), *(pytest.param(seed, 5, marks=pytest.mark.live) for seed in range(4))]
)
def test_a_warm_an_empty_and_a_damaged_cache_give_the_same_table(tmp_path, seed, nights):
    random, tables, given = np.random.default_rng(seed), {"demand": DEMAND, "items": ITEMS}, {}
    for night in range(nights):
        day = AS_OF + timedelta(night)
        expected = computed(tmp_path / f"empty-{night}", tables, given, day)
        assert_frame_equal(computed(tmp_path / "warm", tables, given, day), expected, check_exact=True)
        shutil.copytree(tmp_path / "warm/out/cache", cache := tmp_path / f"damaged-{night}/out/cache")
        damage(cache, random)
        assert_frame_equal(computed(tmp_path / f"damaged-{night}", tables, given, day), expected, check_exact=True)
        tables, given = changed_at_random(tables, given, random)
    assert len(list((tmp_path / "warm/out/cache/history").iterdir())) <= MOST_ENTRIES["history"]


@pytest.mark.parametrize(("column", "spelling"), [("item", pl.col("item") + " "), ("location", pl.lit(""))])
def test_old_lines_that_are_spelt_anew_within_a_week_still_count(tmp_path, column, spelling):
    demand, given = DEMAND.with_columns(location=pl.lit(None, pl.String)), {"method": "textbook"}
    is_recent = pl.col("date") > AS_OF - timedelta(40)
    with_known_spelling = demand.with_columns(pl.when(is_recent).then(spelling).otherwise(column).alias(column))
    first, second = AS_OF + timedelta(1), AS_OF + timedelta(2)
    computed(tmp_path / "warm", {"demand": demand, "items": ITEMS}, given, first)
    assert_frame_equal(
        computed(tmp_path / "warm", {"demand": with_known_spelling, "items": ITEMS}, given, second),
        computed(tmp_path / "empty", {"demand": demand, "items": ITEMS}, given, second),
    )


def test_the_next_night_uses_the_weeks_history_and_fit(tmp_path, caplog):
    caplog.set_level(logging.INFO, "reorder")
    for day in (AS_OF + timedelta(1), AS_OF + timedelta(2)):
        computed(tmp_path, {"demand": DEMAND.filter(pl.col("date") < day), "items": ITEMS}, {}, day)
    assert caplog.text.count("Fitted the week") == 1
    assert sorted(path.name for path in (tmp_path / "out/cache").iterdir()) == ["fit", "history"]
    assert len(list((tmp_path / "out/cache/history").iterdir())) == 3  # until Monday, and each night's days since
