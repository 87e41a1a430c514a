"""Opening a copy of what a release stored, and reading its files and its page."""

import io
import re
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing, contextmanager
from os import environ

import httpx
import openpyxl
import polars as pl

from support import REORDER, started


def copied(released, folder):
    """With erp.db made from erp.sql."""
    shutil.copytree(released, folder, dirs_exist_ok=True)
    with closing(sqlite3.connect(folder / "erp.db")) as database:
        database.executescript((folder / "erp.sql").read_text("utf-8"))
    return folder


def query(folder, statement):
    with closing(sqlite3.connect(folder / "erp.db")) as database, database:
        return {item: values for item, *values in database.execute(statement)}


def sheet(path, **options):
    return pl.read_csv(path, infer_schema=False, **options)


def by_item(table, column="reorder_point"):
    return dict(table.select("item", column).rows())


def only(values, items):
    return {item: values[item] for item in items}


def workbook_rows(source):
    header, *rows = openpyxl.load_workbook(source).worksheets[0].values
    return [dict(zip(header, row, strict=True)) for row in rows]


def columns_of(path):
    """With their types, where the file has any. A field of a struct counts as a column."""
    if path.suffix == ".csv":
        return set(sheet(path).columns)

    def flat(name, dtype):
        if isinstance(dtype, pl.List):
            return flat(f"{name}[]", dtype.inner)
        if isinstance(dtype, pl.Struct):
            return {one for field in dtype.fields for one in flat(f"{name}.{field.name}", field.dtype)}
        return {(name, str(dtype))}

    return {one for name, dtype in pl.read_parquet_schema(path).items() for one in flat(name, dtype)}


@contextmanager
def opened_page(folder, day):
    """A client that has the page's key."""
    with started("ui", "--as-of", day, "--port", 0, "--no-browser", cwd=folder) as server:
        try:
            link = next(found[0] for line in server.stdout if (found := re.search(r"http://127\S+", line)))
            with httpx.Client(base_url=link.partition("?")[0], trust_env=False, timeout=60) as client:
                client.get(link).raise_for_status()
                yield client
        finally:
            server.terminate()


def listed(page, view, **filters):
    """The rows of a view's export."""
    return workbook_rows(io.BytesIO(page.get("/", params={"view": view, "export": "1", **filters}).content))


def assert_takes_flags(flags_of_commands, folder):
    """An unknown flag is refused before the help is shown. One that takes a value ends with =."""

    def status(command, flags):
        words = [word for flag in flags.split() for word in ([flag[:-1], "1"] if flag.endswith("=") else [flag])]
        return subprocess.run([REORDER, command, *words, "--help"], cwd=folder, capture_output=True).returncode

    assert status("run", "--no-such-flag") == 2
    refused = [command for command, flags in flags_of_commands.items() if status(command, flags)]
    assert not refused, refused


def assert_program_runs(folder, env):
    done = subprocess.run([sys.executable, "program.py"], cwd=folder, env=environ | env, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
