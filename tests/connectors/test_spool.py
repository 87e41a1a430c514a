"""The one pass over the demand, against plain loops."""

from collections import Counter
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from reorder.connectors.demand import spool as spool_module
from reorder.connectors.demand.numbering import Numbering
from reorder.connectors.demand.shards import Routes, deal
from reorder.connectors.line_files import read_lines

FIRST = date(2025, 1, 1)


@pytest.mark.parametrize("shared_bits", [0, 20], ids=["spread", "all in one slot"])
def test_each_key_keeps_one_number(shared_bits):
    random, numbering, seen = np.random.default_rng(0), Numbering(["item"]), {}
    for most in (1, 3, 50, 5000, 20, 30_000):
        rows = pl.DataFrame({"item": random.integers(most, size=4000).astype(str)})
        numbers = numbering.numbers(rows, rows["item"].hash().to_numpy() >> np.uint64(shared_bits))
        assert all(seen.setdefault(item, number) == number for item, number in zip(rows["item"], numbers, strict=True))
    assert {item: number for number, item in enumerate(numbering.keys["item"])} == seen


@pytest.mark.parametrize("shard_size", [1, 7, 1000])
def test_every_line_reaches_its_shard_unchanged(tmp_path, monkeypatch, shard_size):
    monkeypatch.setattr(spool_module, "_BATCH_LINES", 500)
    random, stop = np.random.default_rng(1), date(2190, 1, 1)
    quantities = [random.integers(-3, 9, 1500), random.integers(1, 9, 1500) / 4, random.random(1500) * 1e9]
    days = [FIRST + timedelta(int(day)) for day in [*random.integers(90, size=4490), *range(53_000, 63_000, 1000)]]
    lines = pl.DataFrame(
        {
            "item": random.integers(150, size=4500).astype(str),
            "location": random.choice(["N", "S"], 4500),
            "date": days,
            "quantity": np.concatenate(quantities),
        }
    )
    spool = spool_module.spooled(lines.lazy(), stop, tmp_path)
    kept = [row for row in lines.rows() if row[2] < stop]
    assert {
        (place, day): count
        for place, day, count in spool.location_days.filter(pl.col("sales") > 0)
        .select("location", "date", "sales")
        .rows()
    } == Counter((place, day) for _, place, day, quantity in kept if quantity > 0)

    codes = spool.codes.with_columns(series_id="spelling", per_kit=1.0)
    series = codes.select(key_hash=pl.col("spelling").hash(), sampled=pl.col("spelling") % 10 == 0)
    deal(spool, Routes.of(codes, codes.height, keeps_returns=True), series, shard_size, tmp_path / "lines", 2)
    found = []
    for shard in range(codes.height // shard_size + 1):
        rows = read_lines(list(tmp_path.glob(f"lines/{shard}-*")))
        assert (rows["series_id"] // shard_size == shard).all()
        found += rows.join(codes, "series_id").select(lines.columns).rows()
    assert sorted(found) == sorted(kept)
    sample = read_lines(list(tmp_path.glob("lines/sample-*"))).join(codes, "series_id").select(lines.columns)
    sampled = set(codes.filter(series["sampled"]).select("item", "location").rows())
    assert sorted(sample.rows()) == sorted(row for row in kept if row[:2] in sampled)
