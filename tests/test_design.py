import doctest
import inspect
import pkgutil
import subprocess
import sys
from importlib import import_module

import dataframely as dy
import pytest

import reorder
from reorder.config.tables import TABLES
from reorder.config.targets import TARGET_KINDS
from support import ROOT

PACKAGES = ("cli", "config", "connectors", "flows", "report", "schemas", "sql", "transforms", "ui")
SOURCES = [path for package in PACKAGES for path in sorted((ROOT / package).rglob("*.py"))]


@pytest.mark.parametrize(
    "path", [path for path in SOURCES if ">>>" in path.read_text("utf-8")], ids=lambda path: path.stem
)
def test_worked_examples_in_docstrings(path):
    name = ".".join(["reorder", *path.relative_to(ROOT).with_suffix("").parts])
    result = doctest.testmod(import_module(name))
    assert result.attempted and not result.failed


def test_the_public_api_takes_every_table_that_shapes_points():
    assert all(getattr(reorder, name) for name in reorder.__all__)
    arguments = inspect.signature(reorder.compute_parameters).parameters.keys() - {"as_of", "settings"}
    assert arguments == {name for name, table in TABLES.items() if table.shapes_points}


def test_every_declared_column_has_a_meaning():
    modules = [import_module(module.name) for module in pkgutil.iter_modules([ROOT / "schemas"], "reorder.schemas.")]
    schemas = {
        found
        for module in modules
        for found in vars(module).values()
        if isinstance(found, type) and issubclass(found, dy.Schema)
    }
    assert len(schemas) > 20
    assert [
        (schema, name) for schema in schemas for name, column in schema.columns().items() if not column.description
    ] == []


@pytest.mark.parametrize("kind", TARGET_KINDS)
def test_every_kind_of_erp_can_be_opened(kind):
    assert list(inspect.signature(import_module(f"reorder.connectors.erp.{kind}").opened).parameters) == [
        "target",
        "context",
    ]


def test_help_loads_no_heavy_library():
    code = "import sys, reorder.cli.main; print(*{'polars', 'duckdb', 'prefect', 'numpy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-P", "-c", code], text=True).strip() == ""
