"""Above SAMPLE_SERIES the first pass sees only a sample, and above SHARD_SERIES there are several shards."""

from datetime import timedelta

import numpy as np
import pytest
from polars.testing import assert_frame_equal

from reorder import compute_parameters
from reorder.flows.steps.history import SHARD_SERIES
from reorder.schemas.parameters import Parameters
from reorder.transforms.catalogue.sample import SAMPLE_SERIES
from support import AS_OF, PLAIN, from_grid, items_of, names

SERIES = max(SAMPLE_SERIES, SHARD_SERIES) + 300
GRID = np.random.default_rng(0).poisson(np.linspace(0.2, 6, SERIES), (120, SERIES))
DEMAND, ITEMS = from_grid(GRID), items_of(names(SERIES), order_quantity=20, launch_date=AS_OF - timedelta(120))


def test_every_shard_gets_its_own_series_demand():
    rows = compute_parameters(DEMAND, ITEMS, as_of=AS_OF, settings=PLAIN | {"compute.shards": 1})
    assert rows["demand_per_day"].to_numpy() == pytest.approx(GRID.mean(axis=0))
    assert rows["sigma_per_day"].to_numpy() == pytest.approx(GRID.std(axis=0, ddof=1))


@pytest.mark.slow
def test_neither_shards_nor_the_order_of_rows_change_the_sample_or_the_table():
    whole = compute_parameters(DEMAND, ITEMS, as_of=AS_OF, settings={"compute.shards": 1})
    cut = compute_parameters(DEMAND.reverse(), ITEMS.reverse(), as_of=AS_OF, settings={"compute.shards": 3})
    assert_frame_equal(whole, cut, rel_tol=1e-9)
    assert Parameters.is_valid(whole)
