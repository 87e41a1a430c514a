from datetime import date

import polars as pl
import pytest

from support import cli, daily, items_of, monthly_indices

DAY = date(2025, 11, 21)


def test_cover_time_and_orders_worked_by_hand(tmp_path):
    """10 a day in November and 30 in December, with no safety stock: the point is 10 × 10 + 5 × 30 = 250."""
    selling = ["above", "at", "far below", "overridden", "plenty", "unknown"]
    pl.concat(daily([10] * 50, item, DAY) for item in selling).write_csv(tmp_path / "demand.csv")
    items_of([*selling, "dead", "owed"], lead_time_days=15, order_quantity=100).write_csv(tmp_path / "items.csv")
    monthly_indices([1] * 11 + [3]).write_csv(tmp_path / "indices.csv")
    (tmp_path / "overrides.csv").write_text("item,reorder_point\noverridden,400\n")
    (tmp_path / "stock.csv").write_text(
        "item,on_hand,on_order,backorders\nabove,265,,\nat,200,60,10\nfar below,50,0,0\n"
        "overridden,400,,\nplenty,99999,,\ndead,0,,\nowed,0,,100\n"
    )
    inputs = ["--demand", "demand.csv", "--items", "items.csv", "--seasonal-indices", "indices.csv"]
    cli("run", "--as-of", DAY, *inputs, "--set", "undershoot.method=off", "--set", "method=handbook", cwd=tmp_path)
    printed = cli("orders", "--as-of", DAY, "--stock", "stock.csv", "--overrides", "overrides.csv", cwd=tmp_path)

    assert "4 of 7 series need an order" in printed and '"unknown"' in printed
    orders = pl.read_csv(tmp_path / "out" / "orders" / f"{DAY}.csv")
    assert orders.select("item", "position", "cover_days", "release", "quantity", "due_date").rows() == [
        ("owed", -100, 0, True, 100, "2025-12-06"),
        ("far below", 50, 5, True, 300, "2025-12-06"),
        ("at", 250, 15, True, 100, "2025-12-06"),
        ("overridden", 400, 20, True, 100, "2025-12-06"),
        ("above", 265, pytest.approx(15.5), False, 0, None),
        ("dead", 0, 999, False, 0, None),
        ("plenty", 99999, 999, False, 0, None),
    ]
    assert "-0.0" not in (tmp_path / "out" / "orders" / f"{DAY}.csv").read_text()
    assert "--as-of 2025-11-21" in cli("orders", "--stock", "stock.csv", cwd=tmp_path, status=1)
