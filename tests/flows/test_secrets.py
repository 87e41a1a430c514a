"""A planted password is searched for in all that the product prints, stores and tells Prefect."""

import os
import subprocess
import sys
from urllib.parse import quote

import pytest
from hypothesis import given
from hypothesis import strategies as st

from database_servers import running_postgresql
from reorder import ReorderError
from reorder.config.secrets import guarding, masked
from support import AS_OF, cli

PASSWORD = "zqhead@k:/#? %41&=\"'zqtail"
TELLTALES = ("zqhead", "zqtail")  # no real words, since Prefect names its runs at random


@given(st.text("@:/#?%&=; \"'\\a", max_size=8), st.sampled_from(["planner", "planner@corp", ""]), st.booleans())
def test_no_part_of_a_password_is_left_in_a_url(middle, user, is_escaped):
    password = quote(f"zqhead{middle}zqtail", safe="") if is_escaped else f"zqhead{middle}zqtail"
    url = f"postgresql://{user}:{password}@db:5432/erp?sslmode=require"
    assert masked(url) == f"postgresql://{user}:***@db:5432/erp?sslmode=require"
    assert not any(word in masked(f"cannot open {url.replace('://', ':/')}: no such file") for word in TELLTALES)


@pytest.mark.parametrize(
    "text",
    [
        "mssql://db/erp?odbc_connect=UID=a;PWD={zqhead;zqtail}",
        "postgresql://db/erp?password=zqhead zqtail&sslmode=require",
        "host=db password='zqhead zqtail' user=a",
        "s3://bucket/x?aws_secret_access_key=zqhead/zqtail",
    ],
)
def test_nor_in_a_parameter(text):
    assert not any(word in masked(text) for word in TELLTALES)


@pytest.mark.parametrize("text", ["sqlite:///C:/Users/a@b/erp.db", "http://erp:8000/db", "row 3: a@b is no item"])
def test_other_text_stays(text):
    assert masked(text) == text


def test_an_unexpected_error_loses_it_too():
    with pytest.raises(ReorderError, match=r"(?s)KeyError.*\*\*\*") as raised, guarding([PASSWORD]):
        raise KeyError(PASSWORD)
    assert not any(word in str(raised.value) for word in TELLTALES) and raised.value.__suppress_context__


@pytest.mark.slow
def test_it_reaches_no_output(company, prefect_server, reporting, free_port):
    """The source opens, and has a bad row; the target is unreachable, and then misspelt."""
    with running_postgresql(port := free_port()) as admin:
        literal = PASSWORD.replace("'", "''").replace(":", r"\:")
        admin.run(f"create user \"planner@corp\" superuser password '{literal}'")
        admin.run("create table ignore_days as select 'STEADY-0000' as item, 'soon' as \"from\", 'later' as \"to\"")
        url = f"postgresql://planner@corp:{quote(PASSWORD, safe='')}@127.0.0.1:{port}/postgres"
        target = {"kind": "sql", "table": "absent", "url": url, "columns": {"item": "a", "reorder_point": "b"}}
        program = f"""
from reorder.flows import nightly_flow
for url in {[url, url.replace("postgres", "nothing", 1), url.replace("://", ":/"), url.replace("zqtail", "zqtail2")]!r}:
    settings = {{"method": "handbook", "input.ignore_days": {url!r}, "publish.erp": {target!r} | {{"url": url}}}}
    print(nightly_flow(as_of="{AS_OF}", settings=settings, return_state=True))
"""
        environment = os.environ | reporting | {"PREFECT_LOGGING_LEVEL": "DEBUG"}
        printed = subprocess.run(
            [sys.executable, "-"], input=program, cwd=company, env=environment, capture_output=True, text=True
        )
        printed = printed.stdout + printed.stderr
        printed += cli("check", "--verbose", "--ignore-days", url, "--as-of", AS_OF, cwd=company, own_process=True)
        printed += cli("run", "--set", url, cwd=company, status=2, own_process=True)
    told = "".join(
        prefect_server.post(f"/{kind}/filter", json={}).text for kind in ("flow_runs", "task_runs", "logs", "artifacts")
    )
    files = [path for path in (company / "out").rglob("*.*") if path.is_file()]
    stored = "".join(path.read_bytes().decode(errors="ignore") for path in files)
    for output in (printed, told, stored):
        assert "planner@corp:***@" in output and not any(word in output for word in TELLTALES)
