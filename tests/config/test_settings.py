import re
from pathlib import Path

import pytest

from reorder import ReorderError
from reorder.config.loading import Sources, load_settings, settings_from
from reorder.config.settings import Settings
from reorder.config.template import settings_template


def test_a_flag_beats_set_then_variables_then_the_file(tmp_path):
    file = tmp_path / "reorder.toml"
    file.write_text('out = "from-file"')
    variables = {"REORDER_OUT": "from-variable", "REORDER_PASSWORD": "not a setting"}
    assert load_settings(file).out == tmp_path / "from-file"
    assert load_settings(file, environment=variables).out == Path("from-variable")
    assert load_settings(file, ["out=from-set"], environment=variables).out == Path("from-set")
    assert load_settings(file, ["out=from-set"], {"out": "from-flag"}, variables).out == Path("from-flag")


@pytest.mark.parametrize("level", ["0.95", "95", "95%", "95 %"])
def test_a_level_means_the_same_however_it_is_given(level, tmp_path):
    (tmp_path / "r.toml").write_text(f'[service]\nlevel = "{level}"')
    found = [
        load_settings(tmp_path / "r.toml"),
        load_settings(assignments=[f"service.level={level}"]),
        load_settings(environment={"REORDER_SERVICE_LEVEL": level}),
        load_settings(environment={"REORDER_SERVICE__LEVEL": level}),
        settings_from({"service": {"level": level}}),
    ]
    assert {settings.service.level for settings in found} == {0.95}


@pytest.mark.parametrize(
    ("assignments", "message"),
    [
        (["service.level=1"], "above 0 and below 100"),
        (["service.level=100%"], "above 0 and below 100"),
        (["service.level=0"], "above 0 and below 100"),
        (["service.levle=0.9"], r"Did you mean service\.level"),
        (["servce.level=0.9"], r"--set: servce\.level is not a setting\. Did you mean service\.level"),
        (["calendar.working_days=mon, funday"], r'--set: calendar\.working_days is "mon, funday"'),
        (["columns.demand.qty=x"], r"Did you mean columns\.demand\."),
        (["sigma.method=roling"], "'rolling'"),
        (["service.scope=catalogue", "method=handbook"], "needs method = auto"),
    ],
)
def test_a_wrong_setting_is_explained(assignments, message):
    with pytest.raises(ReorderError, match=message):
        load_settings(assignments=assignments)


def test_the_template_holds_the_defaults_and_each_line_can_be_switched_on(tmp_path):
    file = tmp_path / "reorder.toml"
    file.write_text(settings_template(), "utf-8")
    assert load_settings(file) == Settings()
    file.write_text(re.sub(r"(?m)^# (?=\w+ = |\[)", "", settings_template()), "utf-8")
    assert load_settings(file).columns == {"demand": {"item": "Part"}}


def test_a_store_beside_the_settings_is_found_from_any_folder(tmp_path, monkeypatch):
    (tmp_path / "firm/out/parameters").mkdir(parents=True)
    (file := tmp_path / "firm/reorder.toml").write_text("")
    monkeypatch.chdir(tmp_path)
    assert load_settings(file).out == Sources(file, [], {}).store_folder() == tmp_path / "firm/out"
    (tmp_path / "out/parameters").mkdir(parents=True)
    with pytest.raises(ReorderError, match="hold a store"):
        load_settings(file)
    assert load_settings(file, ["out=out"]).out == Path("out")


def test_an_empty_source_names_no_table_and_not_the_folder(tmp_path):
    (file := tmp_path / "reorder.toml").write_text('[input]\nitems = ""')
    settings = load_settings(file, flags={"input.kits": ""}, environment={"REORDER_INPUT_RECEIPTS": ""})
    assert [settings.input.source(name) for name in ("items", "kits", "receipts")] == [None] * 3


def test_the_variable_that_a_message_names_for_a_password_is_read(tmp_path):
    target = '[publish.my-erp]\nkind = "tryton"\nurl = "http://127.0.0.1/erp"\n'
    (file := tmp_path / "reorder.toml").write_text(f'{target}password = "secret"')
    with pytest.raises(ReorderError, match="Set REORDER_PUBLISH_MY_ERP_PASSWORD"):
        load_settings(file)
    file.write_text(target)
    settings = load_settings(file, environment={"REORDER_PUBLISH_MY_ERP_PASSWORD": "secret"})
    assert settings.publish["my-erp"].password.get_secret_value() == "secret"
