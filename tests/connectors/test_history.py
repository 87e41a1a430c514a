"""The stage History, against plain loops."""

from collections import Counter
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from reorder.config.errors import TransientError
from reorder.config.loading import settings_from
from reorder.connectors.demand.history import DemandFile, survey_lines, yearly_demand
from reorder.flows.steps.context import RunContext
from reorder.flows.steps.read import read_inputs
from reorder.sql.queries import Resources
from support import AS_OF, daily


def random_lines():
    random = np.random.default_rng(1)
    quantities = [random.integers(-3, 9, 1500), random.integers(1, 9, 1500) / 4, random.random(1500) * 1e9]
    return pl.DataFrame(
        {
            "item": random.integers(150, size=4500).astype(str),
            "location": random.choice(["N", "S"], 4500),
            "date": [AS_OF + timedelta(int(day)) for day in random.integers(-90, 9, size=4500)],
            "quantity": np.concatenate(quantities),
        }
    )


@pytest.mark.parametrize("shards", [1, 7, 300])
@pytest.mark.parametrize("stop", [AS_OF, AS_OF + timedelta(3)], ids=["Monday", "Thursday"])
def test_every_line_reaches_its_shard_unchanged(tmp_path, shards, stop):
    (lines := random_lines()).write_parquet(path := tmp_path / "d[1].parquet")
    given = {
        "input.demand": str(path),
        "compute.shards": shards,
        "defaults.lead_time_days": 3,
        "defaults.order_days": 7,
    }
    inputs = read_inputs(RunContext.on_store(settings_from(given | {"out": tmp_path}), tmp_path), stop)
    kept = sorted(row for row in lines.rows() if row[2] < stop and row[3])
    keys = inputs.catalogue.series.select("series_id", "item", "location")

    assert sorted(inputs.history.whole.lines().join(keys, "series_id").select(lines.columns).rows()) == kept
    by_shard = [(shard, shard.lines()["series_id"]) for shard in inputs.history.shards]
    assert all(ids.is_between(shard.first_id, shard.stop_id - 1).all() for shard, ids in by_shard)
    assert sum(len(ids) for _, ids in by_shard) == len(kept)
    sales = inputs.location_days.filter(pl.col("sales") > 0).select("location", "date", "sales").rows()
    assert {row[:2]: row[2] for row in sales} == Counter(row[1:3] for row in kept if row[3] > 0)


def test_duckdb_spills_to_the_scratch_folder(tmp_path):
    with Resources(tmp_path, "50MB").connect() as connection:
        connection.execute("create table large as select hash(range) from range(12000000)")
        assert list(tmp_path.glob("spill-*/*"))


def test_a_file_that_is_replaced_between_two_queries_is_not_mixed(tmp_path):
    daily([1, 2]).write_parquet(path := tmp_path / "d.parquet")
    file = DemandFile.at(path, {name: name for name in ("item", "date", "quantity")})
    daily([1, 2, 3]).write_parquet(path)
    with pytest.raises(TransientError, match="changed while it was read"):
        survey_lines(file, date.max, Resources(tmp_path))


def test_each_date_gets_the_demand_of_its_own_year(tmp_path):
    random = np.random.default_rng(2)
    days = [AS_OF + timedelta(int(day)) for day in random.integers(-420, 9, size=3000)]
    lines = pl.DataFrame({"series_id": random.integers(9, size=3000), "date": days})
    lines = lines.with_columns(quantity=random.integers(-3, 9, 3000).astype(float))
    lines.write_parquet(path := tmp_path / "lines.parquet")
    dates = [AS_OF - timedelta(ago) for ago in (30, 2, 1, 0)]
    for as_of, found in zip(dates, yearly_demand([path], dates, Resources(tmp_path)), strict=True):
        expected = Counter()
        for series, day, quantity in lines.rows():
            expected[series] += quantity * (1 <= (as_of - day).days <= 365)
        assert dict(found.rows()) == expected
