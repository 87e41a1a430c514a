"""A measured lead time is that of the supplier who delivers now."""

from datetime import date, timedelta

import polars as pl
import pytest

from reorder.transforms.catalogue.lead_times import with_measured_lead_times

AS_OF = date(2026, 3, 2)
SWITCHED = [("Far", 40)] * 5 + [("Near", 5)] * 5
BOTH = [("Far", 40), ("Near", 5)] * 5


@pytest.mark.parametrize(
    ("named", "receipts", "days"),
    [
        ("Near", BOTH, 5),
        ("Far", SWITCHED, 40),
        ("Near", [("Far", 40), ("Near", 7), *[(None, 7)] * 4], 7),
        ("New", SWITCHED, 5),
        ("V100", BOTH, 22.5),  # a code that the receipts do not use
        (None, SWITCHED, 5),
        (None, BOTH, 22.5),
        (None, [("Far", 40)] * 4 + [("Near", 5)], 33),  # one order elsewhere is no switch
    ],
)
def test_whose_receipts_count(named, receipts, days):
    ordered = [AS_OF - timedelta(600 - 50 * place) for place in range(len(receipts))]
    rows = [("A", "N", by, day, day + timedelta(took), took) for (by, took), day in zip(receipts, ordered, strict=True)]
    past = pl.DataFrame(rows, ["item", "location", "supplier", "order_date", "receipt_date", "days"], orient="row")
    series = pl.DataFrame({"item": "A", "location": "N", "supplier": pl.Series([named], dtype=pl.String)})
    series = series.with_columns(supplied_by=None)
    assert with_measured_lead_times(series, past.sort("receipt_date"))["measured_days"].item() == pytest.approx(days)
