from datetime import date, timedelta

import pytest

from erps import Table
from support import cli, write_handbook_company

TODAY = date.today()


@pytest.mark.slow
def test_a_target_is_trusted_only_after_a_person_has_published(tmp_path):
    write_handbook_company(tmp_path, TODAY)
    erp = Table(str(tmp_path / "erp.duckdb"))
    untouched = erp.run("select * from item_site order by sku")

    def night(days_ago, *flags, status=0):
        return cli("nightly", "--as-of", TODAY - timedelta(days_ago), *flags, cwd=tmp_path, status=status)

    assert "Dry run of" in night(12) and erp.run("select * from item_site order by sku") == untouched
    cli("publish", "erp", "--as-of", TODAY - timedelta(12), cwd=tmp_path)
    assert "Published" in night(11) and "Published" in night(10)
    cli("rollback", "erp", cwd=tmp_path)
    printed = night(2, "--set", "store.keep_days=3")
    assert "Dry run of" in printed and "Filled 7 missed dates" in printed
    assert sorted(path.stem for path in tmp_path.glob("parameters/*")) == [
        str(TODAY - timedelta(n)) for n in (5, 4, 3, 2)
    ]
    assert sorted(path.stem for path in tmp_path.glob("journal/erp/*")) == ["000003", "000004"]

    assert "has no table gone" in night(1, "--set", "publish.erp.table=gone", status=1)
    assert (tmp_path / "orders" / f"{TODAY - timedelta(1)}.csv").exists()


def test_a_failed_extract_fills_no_date(tmp_path):
    write_handbook_company(tmp_path, TODAY - timedelta(10))
    cli("run", "--as-of", TODAY - timedelta(10), cwd=tmp_path)
    assert "The extract has probably failed" in cli("nightly", cwd=tmp_path, status=1)
    assert len(list(tmp_path.glob("parameters/*"))) == 1
