from datetime import timedelta

import polars as pl

from support import AS_OF, cli, daily, items_of, launched


def test_the_worked_example_in_words(tmp_path):
    daily([12, 6, 8, 14, 17, 10, 8, 9, 15], "BOLT-10").write_csv(tmp_path / "demand.csv")
    items_of(["BOLT-10", "NUT-7"], lead_time_days=[3, None], launch_date=launched(9)).write_csv(tmp_path / "items.csv")
    (tmp_path / "reorder.toml").write_text(
        'method = "handbook"\nsigma.method = "rolling"\ninput.demand = "demand.csv"\ninput.items = "items.csv"\n'
    )
    cli("backfill", "--from", AS_OF - timedelta(5), "--to", AS_OF, "--every", 5, cwd=tmp_path)
    printed = " ".join(cli("explain", "bolt-10", cwd=tmp_path).split())
    for words in (
        "Order 110 when stock on hand and on order is down to 41.",
        "It has little history",
        "11 × 1.00 × 3",
        "varies by 5.97",
        "0.21 × 7.25, to serve 98.0 % of the units",
        "33 + 5.62 + 1.51, rounded up",
        "18; 81.",
        "Since 2026-02-25 the point has gone up",
        "demand a day from 10 to 11",
    ):
        assert words in printed
    assert "nearest are BOLT-10" in cli("explain", "BLOT-10", cwd=tmp_path, status=1)
    assert "lead_time_days is empty" in cli("explain", "NUT-7", cwd=tmp_path, status=1)
    assert 'but at "main"' in cli("explain", "BOLT-10", "--location", "north", cwd=tmp_path, status=1)


def test_the_effect_of_each_table_is_told(tmp_path):
    pl.concat([daily([10] * 100), daily([1] * 100, "K")]).filter(pl.col("date") != launched(50)).write_csv(
        tmp_path / "demand.csv"
    )
    items_of(lead_time_days=10, min_order_quantity=200).write_csv(tmp_path / "items.csv")
    (tmp_path / "kits.csv").write_text("Kit;Component;Qty\nK;A;2,0\n")
    (tmp_path / "promotions.csv").write_text("SKU,Start,End,Uplift\nA,2026-03-03,2026-03-04,2\n")
    (tmp_path / "stock_history.csv").write_text(f"item,date,on_hand\nA,{launched(51)},0\nA,{launched(49)},9\n")
    names = ("demand", "items", "kits", "promotions", "stock_history")
    (tmp_path / "reorder.toml").write_text("\n".join(f'input.{name} = "{name}.csv"' for name in names))
    checked = cli("check", "--as-of", AS_OF, cwd=tmp_path)
    assert all(f"{name}: " in checked for name in names)
    cli("run", "--as-of", AS_OF, cwd=tmp_path)
    printed = " ".join(cli("explain", "A", cwd=tmp_path).split())
    for words in (
        "the kits that it is in (K)",
        "1 days with an empty shelf",
        "120 at its usual rate, and 24 more for promotions",
        "minimum order quantity",
    ):
        assert words in printed
