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


def test_the_calendar_the_wait_and_the_branches_are_explained(tmp_path):
    sales = pl.concat([daily([4] * 200, location="east"), daily([10] * 200, location="west")])
    sales.write_csv(tmp_path / "sales.csv")
    (tmp_path / "items.csv").write_text(
        "item,location,supplied_by,supplier,lead_time_days,order_quantity\n"
        "A,central,,Mill,10,300\nA,east,central,Mill,2,20\nA,west,central,Mill,2,50\n"
    )
    (tmp_path / "suppliers.csv").write_text("supplier,order_weekdays\nMill,Tue\n")
    (tmp_path / "closures.csv").write_text("supplier,from,to\nMill,2026-03-09,2026-03-22\n")
    tables = [word for name in ("items", "suppliers", "closures") for word in (f"--{name}", f"{name}.csv")]
    cli("run", "--demand", "sales.csv", *tables, "--as-of", AS_OF, "--set", "method=handbook", cwd=tmp_path)
    said = " ".join(cli("explain", "A", cwd=tmp_path).split())
    assert "Mill is closed from Mon 2026-03-09 to Sun 2026-03-22" in said
    assert (
        "placed on Tue 2026-03-03 arrives on Fri 2026-03-27, and must last until the next can arrive, on Fri 2026-04-03"
        in said
    )
    assert "It supplies west (10 a day, in lots of 50), east (4 a day, in lots of 20)" in said
    assert said.count("It is sent from central, where an order waits 0.24 days") == 2  # 2 % wait for half of 24 days


def test_a_slow_part_shows_its_sales_and_one_without_any_claims_no_forecast(tmp_path):
    slow = [0] * 400
    slow[20], slow[150], slow[290] = 1, 2, 1
    pl.concat([daily(slow, "PUMP"), daily([10] * 400, "BOLT")]).write_csv(tmp_path / "demand.csv")
    items_of(["PUMP", "BOLT", "NEW"], lead_time_days=30, order_quantity=1).write_csv(tmp_path / "items.csv")
    (tmp_path / "forecasts.csv").write_text(f"item,date,quantity\nNEW,{AS_OF + timedelta(60)},5\n")
    settings = [f'input.{name} = "{name}.csv"' for name in ("demand", "items", "forecasts")]
    (tmp_path / "reorder.toml").write_text(
        "\n".join([*settings, "service.level = 0.999", "service.max_holding_years = 2"])
    )
    cli("run", "--as-of", AS_OF, cwd=tmp_path)
    pump, bolt, new = (" ".join(cli("explain", item, cwd=tmp_path).split()) for item in ("PUMP", "BOLT", "NEW"))

    assert f"1 on {launched(380)}; 2 on {launched(250)}; 1 on {launched(110)}." in pump and "0; 0" not in pump
    assert "the chance of a sale times its size" in pump and " alone asks for a point of" in pump
    assert "70; 70; 70" in bolt
    assert "It has no sales" in new and "forecasts are weighed" not in new and "0; 0" not in new
