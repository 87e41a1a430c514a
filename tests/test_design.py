import ast
import doctest
import importlib
import pkgutil
import subprocess
import sys

import pytest

import reorder
from support import ROOT

MAY_IMPORT = {
    "config": set(),
    "transforms": {"config"},
    "sql": {"config"},
    "connectors": {"config", "sql"},
    "report": {"config", "transforms"},
    "flows": {"config", "transforms", "sql", "connectors", "report"},
    "cli": {"flows", "config", "report"},
}


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_a_folder_imports_only_what_lies_below_it(folder):
    for path in (ROOT / folder).rglob("*.py"):
        depth = len(path.relative_to(ROOT).parts)
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                assert node.level or not node.module.startswith("reorder"), path
                assert node.level < depth or node.module.split(".")[0] in MAY_IMPORT[folder], (path, node.module)


@pytest.mark.parametrize("folder", ["config", "transforms", "report"])
def test_worked_examples_in_docstrings(folder):
    modules = pkgutil.walk_packages([str(ROOT / folder)], f"reorder.{folder}.")
    results = [doctest.testmod(importlib.import_module(module.name)) for module in modules]
    assert sum(result.attempted for result in results) > 0
    assert sum(result.failed for result in results) == 0


def test_the_public_api_and_its_example():
    assert all(getattr(reorder, name) for name in reorder.__all__)
    result = doctest.testmod(importlib.import_module("reorder.flows.api"))
    assert result.attempted and not result.failed


def test_help_loads_no_heavy_library():
    code = "import sys, reorder.cli.main; print(*{'polars', 'duckdb', 'prefect', 'numpy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-P", "-c", code], text=True).strip() == ""
