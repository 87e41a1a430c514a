import shutil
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


@pytest.mark.parametrize("is_first_from_afar", [False, True])
def test_a_file_is_the_same_target_from_any_folder(tmp_path, is_first_from_afar):
    shop, elsewhere = tmp_path / "shop", tmp_path / "elsewhere"
    for folder in (shop, elsewhere):
        folder.mkdir()
    write_handbook_company(shop, TODAY)
    near, far = (shop, []), (elsewhere, ["--config", shop / "reorder.toml"])
    (first, first_flags), (then, flags) = (far, near) if is_first_from_afar else (near, far)
    for command in (["run"], ["publish", "erp"]):
        cli(*command, "--as-of", TODAY - timedelta(1), *first_flags, cwd=first)
    assert "Published" in cli("nightly", *flags, cwd=then)

    other = shutil.copy(shop / "erp.duckdb", elsewhere)
    assert "Dry run of" in cli("nightly", *flags, "--set", f"publish.erp.url={other}", cwd=then)
