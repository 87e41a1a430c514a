from datetime import date, timedelta

import polars as pl
import pytest

from erps import Table
from reorder.config.loading import load_settings
from reorder.connectors.store import Store
from reorder.flows.backfill import backfill
from reorder.flows.demo.files import write_company
from reorder.flows.publish import Request, publish
from reorder.flows.rollback import rollback

pytestmark = pytest.mark.slow

NIGHTS = [date(2025, 10, 10) + timedelta(night) for night in range(60)]  # the winter items peak on 6 December


@pytest.mark.live
def test_through_a_peak_with_an_edit_and_a_rollback(tmp_path):
    settings, erp = load_settings(write_company(tmp_path, NIGHTS[-1])), Table(str(tmp_path / "erp.duckdb"))
    backfill(settings, NIGHTS)
    review_lengths, winter_points = [], []
    for number, night in enumerate(NIGHTS):
        before = erp.run("select * from item_site order by sku")
        publish(settings, Request("erp", night, approves_held=number == 0), date.today())
        if number == 10:
            erp.run("update item_site set rop = 9999 where sku = 'STEADY-0000'")
        if number == 30:
            rollback(settings, "erp")
            assert erp.run("select * from item_site order by sku") == before
        review = tmp_path / "review" / "erp" / f"{night}.csv"
        review_lengths.append(pl.read_csv(review).height if review.exists() else 0)

        points = pl.DataFrame(erp.run("select sku, rop from item_site"), ["item", "rop"], orient="row")
        winter = Store(settings.out).scan(night).collect().join(points, "item").filter(group="Lighting")
        too_low = winter["reorder_point"] - winter["rop"]
        assert number == 30 or ((too_low <= 0.05 * winter["rop"]) | (too_low <= winter["sigma_total"] / 4)).all()
        assert number == 30 or (too_low >= -winter["rop"] / 2).all()
        winter_points.append(winter["rop"].sum())

    assert erp.run("select rop from item_site where sku = 'STEADY-0000'") == [(9999,)]
    # The 30 new items are held until they are four weeks old.
    assert max(review_lengths) <= 32 and max(review_lengths[14:]) <= 3 and min(review_lengths[11:]) >= 1
    assert winter_points[-14] > max(1.2 * winter_points[0], 0.95 * max(winter_points))
