"""Inputs that are huge or oddly written get a result or a message that names the cause."""

from datetime import date, timedelta

import polars as pl
import pytest

from reorder import ReorderError
from reorder.config.loading import settings_from
from reorder.flows.check import check
from support import AS_OF, cli, daily, items_of, names, table

DEMAND = pl.concat(daily([5] * 90, code, location="North") for code in names(40))


def checked(folder, text, **values):
    (folder / "d.csv").write_text(text)
    values |= {"input.demand": str(folder / "d.csv"), "defaults.lead_time_days": 3, "defaults.order_days": 9}
    return "\n".join(check(settings_from(values | {"out": folder / "out"}), AS_OF).lines)


def test_kits_that_are_too_deep_are_refused():
    codes = names(10_001)
    with pytest.raises(ReorderError, match="over 50 levels deep"):
        table(DEMAND, kits=pl.DataFrame({"kit": codes[:-1], "component": codes[1:], "quantity": 1}))


def test_many_promotions_for_all_items_count_as_their_union():
    def spans(count):
        starts = [AS_OF + timedelta(number % 10) for number in range(count)]
        return pl.DataFrame({"from": starts, "to": AS_OF + timedelta(20), "uplift": 2})

    assert table(DEMAND, promotions=spans(20_000))["lead_time_demand"].to_list() == pytest.approx([2 * 5 * 3] * 40)
    with pytest.raises(ReorderError, match="The limit is 50,000"):
        table(DEMAND, promotions=spans(50_001))


@pytest.mark.parametrize("row", [3, 3000])
@pytest.mark.parametrize("cell", ["5.0", "S0"])
def test_a_nul_is_named_and_costs_one_series(tmp_path, row, cell):
    lines = DEMAND.write_csv().splitlines(keepends=True)
    lines[row] = lines[row].replace(cell, f"{cell}\0")
    printed = checked(tmp_path, "".join(lines))
    assert "NUL" in printed and f"row {row + 1}" in printed and "39 series would be planned" in printed


def test_a_location_that_is_spelt_another_way_is_named(tmp_path):
    items_of(names(40), location="North").write_csv(tmp_path / "i.csv")
    demand = pl.concat([DEMAND, daily([5], "S00001", location="Nort")])
    assert 'location "Nort"' in checked(tmp_path, demand.write_csv(), **{"input.items": str(tmp_path / "i.csv")})


def test_holidays_are_not_suspect(tmp_path):
    closed = [date(2025, 12, 24), date(2025, 12, 25), date(2026, 1, 1), date(2026, 1, 6), date(2026, 2, 10)]
    text = DEMAND.remove(pl.col("date").is_in(closed)).write_csv()
    for values, suspect in (({}, closed[3:]), ({"calendar.country": "SE"}, closed[4:])):
        printed = checked(tmp_path, text, **values)
        assert [day for day in closed if str(day) in printed] == suspect


def test_a_commands_help_describes_its_own_flags_and_only_names_the_tables(tmp_path):
    printed = cli("nightly", "--help", cwd=tmp_path)
    assert printed.index("--confirm") < printed.index("--open-orders") and "Purchase orders" not in printed
