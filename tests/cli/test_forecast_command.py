from datetime import date, timedelta

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import reorder
from support import AS_OF, PLAIN, cli, daily, items_of

DAY = AS_OF + timedelta(18)  # 20 March
DEMAND, ITEMS = daily([8, 12] * 100, as_of=DAY), items_of(lead_time_days=14)


def test_the_stored_forecast_needs_no_demand_and_is_the_one_from_python(tmp_path):
    DEMAND.write_csv(tmp_path / "demand.csv")
    ITEMS.write_csv(tmp_path / "items.csv")
    inputs, path = ("--demand=demand.csv", "--items=items.csv"), tmp_path / f"out/forecast/{DAY}.parquet"

    assert "no points are stored" in cli("forecast", "--as-of", DAY, *inputs, cwd=tmp_path)
    computed = pl.read_parquet(path)
    assert not (tmp_path / "out/parameters").exists()
    cli("run", "--as-of", DAY, *inputs, cwd=tmp_path)
    assert "points stored for that date" in cli("forecast", "--as-of", DAY, cwd=tmp_path)
    assert "expected 1 to 104 weeks" in cli("forecast", "--as-of", DAY, "--periods=0", cwd=tmp_path, status=2)

    rows, parameters = pl.read_parquet(path), pl.read_parquet(tmp_path / f"out/parameters/{DAY}.parquet")
    assert_frame_equal(rows, computed)
    assert_frame_equal(rows, reorder.forecast(DEMAND, ITEMS, as_of=DAY))
    assert rows.columns == [
        "as_of",
        "item",
        "location",
        "period_start",
        "quantity",
        "low",
        "high",
        "baseline",
        "source",
    ]
    assert rows["period_start"].to_list() == [DAY + timedelta(7 * week) for week in range(26)]
    assert rows["quantity"][:2].sum() == pytest.approx(parameters["lead_time_demand"].item())


def test_the_first_month_is_what_remains_of_it():
    given = pl.DataFrame({"item": "A", "date": [date(2026, 4, 1)], "quantity": 900.0})
    settings = PLAIN | {"input.forecast_period": "month"}

    rows = reorder.forecast(DEMAND, ITEMS, as_of=DAY, by="month", periods=3, forecasts=given, settings=settings)

    assert rows["period_start"].to_list() == [DAY, date(2026, 4, 1), date(2026, 5, 1)]
    assert rows["quantity"].to_list() == pytest.approx([120, 900, 310])
    assert rows["baseline"].to_list() == pytest.approx([120, 300, 310])
    assert rows["source"].to_list() == ["ours", "given", "ours"]


@pytest.mark.parametrize("wrong", [{"by": "day"}, {"periods": 1.5}, {"by": "month", "periods": 25}], ids=str)
def test_periods_that_make_no_sense(wrong):
    with pytest.raises(reorder.ReorderError, match="A forecast cannot"):
        reorder.forecast(DEMAND, ITEMS, as_of=DAY, **wrong)


def test_a_misspelt_table_is_not_passed_over():
    with pytest.raises(TypeError, match="'promotion'"):
        reorder.forecast(DEMAND, ITEMS, as_of=DAY, promotion=DEMAND)


def test_the_warehouse_of_a_rejected_branch_has_no_forecast(tmp_path):
    pl.concat(daily([10] * 100, location=site) for site in ("East", "West")).write_csv(tmp_path / "demand.csv")
    sites = ["Main,,10", "East,Main,2", "West,Main,soon"]
    lines = ["item,location,supplied_by,lead_time_days,order_quantity", *(f"A,{site},50" for site in sites)]
    (tmp_path / "items.csv").write_text("\n".join(lines))
    cli("forecast", "--as-of", AS_OF, "--demand=demand.csv", "--items=items.csv", cwd=tmp_path)
    assert set(pl.read_parquet(tmp_path / f"out/forecast/{AS_OF}.parquet")["location"]) == {"East"}


@pytest.mark.parametrize("function", [reorder.compute_parameters, reorder.forecast, reorder.what_if])
def test_a_text_that_is_no_date_is_named(function):
    with pytest.raises(reorder.ReorderError, match='"1 March" is not a date'):
        function(DEMAND, ITEMS, as_of="1 March")
