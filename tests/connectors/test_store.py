import polars as pl
import pytest

from reorder import ReorderError
from reorder.connectors.files import whole_file, write_sheet
from reorder.connectors.store import Store
from support import AS_OF


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "file"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), whole_file(path) as partial:
        partial.write_text("half")
        raise KeyboardInterrupt
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_a_file_from_a_later_format_is_refused(tmp_path):
    store = Store(tmp_path)
    store.write_parameters(AS_OF, pl.LazyFrame({"item": ["A"]}), {"format_version": "99"})
    with pytest.raises(ReorderError, match="format version 99"):
        store.scan(AS_OF)


def test_formulas_stay_text_in_a_sheet(tmp_path):
    write_sheet(pl.DataFrame({"item": ["=1+1", "A"], "point": [-1, 0]}), tmp_path / "sheet.csv")
    assert (tmp_path / "sheet.csv").read_text() == "item,point\n'=1+1,-1\nA,0\n"
