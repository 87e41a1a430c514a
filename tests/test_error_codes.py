import pickle
from datetime import date

import polars as pl
import pytest

from reorder.config import errors
from reorder.config.errors import IncompleteError, ReorderError
from reorder.config.import_profile import load_profile
from reorder.config.loading import load_settings, settings_from
from reorder.config.secrets import guarding
from reorder.config.settings import Settings
from reorder.connectors.databases.sessions import open_database
from reorder.connectors.store import Store
from reorder.connectors.tables.reader import read_table
from reorder.report.publish import trouble_with
from reorder.transforms.publishing.erp_values import packed
from reorder.transforms.publishing.journal import with_erp_rows

CODES = {
    errors.ReorderError: "refused",
    errors.SettingsError: "settings",
    errors.InputError: "input",
    errors.ErpError: "erp",
    errors.StoreError: "store",
    errors.TransientError: "unavailable",
    errors.IncompleteError: "incomplete",
    errors.UsageError: "usage",
}


def raised(function, *arguments):
    with pytest.raises(ReorderError) as caught:
        function(*arguments)
    return caught.value


def raise_guarded(error):
    with guarding(["sesame"]):
        raise error


def open_erp(url):
    with open_database(url, None, 5, create=False):
        pass


@pytest.mark.parametrize(("kind", "code"), CODES.items())
def test_a_code_survives_rewording_masking_and_pickling(kind, code):
    assert type(kind("first"))("second").code == code
    for error, expected in ((kind("open sesame"), code), (kind("open sesame", code="own"), "own")):
        copy = pickle.loads(pickle.dumps(raised(raise_guarded, error)))
        assert (type(copy), copy.code, str(copy)) == (kind, expected, "open ***")


def test_an_incomplete_error_keeps_its_summary_when_pickled():
    error = IncompleteError("half", ["line"], ["warning"], {"failed": 1}, total_move="Up by 3.")
    assert vars(pickle.loads(pickle.dumps(error))) == vars(error)


def test_a_masked_bug_is_not_a_refusal():
    assert raised(raise_guarded, KeyError("sesame")).code == "unexpected"


def test_settings_and_the_store_have_their_codes(tmp_path):
    assert raised(settings_from, {"service.level": "high"}).code == "settings"
    assert raised(load_settings, tmp_path / "absent.toml").code == "settings"
    assert raised(load_profile, "absent").code == "settings"
    assert raised(load_settings, None, ["level"]).code == "usage"
    assert raised(Store(tmp_path).latest, date(2026, 3, 2)).code == "store"


@pytest.mark.parametrize("address", ["{}/absent.duckdb", "sqlite:///{}/absent.db"])
def test_a_database_fails_as_an_input_or_as_an_erp(tmp_path, address):
    url = address.format(tmp_path)
    assert raised(read_table, "items", url, Settings(), tmp_path).code == "input"
    assert raised(open_erp, url).code == "erp"


def test_a_damaged_duckdb_file_fails_as_an_input_or_as_an_erp(tmp_path):
    (file := tmp_path / "damaged.duckdb").write_text("not a database" * 1000)
    assert raised(read_table, "items", file, Settings(), tmp_path).code == "input"
    assert raised(open_erp, str(file)).code == "erp"


def test_a_damaged_parquet_file_fails_as_an_input(tmp_path):
    (file := tmp_path / "damaged.parquet").write_text("PAR1 and no more")
    assert raised(read_table, "items", file, Settings(), tmp_path).code == "input"


@pytest.mark.parametrize(
    ("erp_items", "unfit", "fails"),
    [(["B"], None, True), (["A", "A"], None, True), (["A"], "the ERP has another policy for it", False)],
)
def test_only_unmatched_series_fail_a_publish_whatever_the_reason_says(erp_items, unfit, fails):
    erp = pl.DataFrame({"item": erp_items}).with_row_index("erp_row")
    erp = erp.with_columns(reorder_point=1.0, unfit=pl.lit(unfit, pl.String))
    series = pl.DataFrame({"item": ["A"], "location": ["main"]})
    rows = with_erp_rows(series, erp.with_columns(seen=packed(["reorder_point"])))
    assert bool(trouble_with(rows.with_columns(outcome=pl.lit("missing"), reason="absence"))) == fails
