import os
import re
import shutil
import subprocess
import sys
import zipfile
from datetime import date
from pathlib import Path

import polars as pl
import pytest

from erps import Table
from reorder.config.loading import load_settings
from reorder.config.manual import settings_page
from reorder.flows.demo.company import generate_company
from reorder.flows.demo.files import write_company
from reorder.schemas.dictionary import dictionary_page
from support import REORDER, ROOT, stored

README = (ROOT / "README.md").read_text("utf-8")
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(text, language):
    return re.findall(rf"(?s)```{language}\n(.*?)```", text)


def test_the_settings_page_is_in_step():
    assert (ROOT / "docs/settings.md").read_text("utf-8") == settings_page(), "run make docs"


def test_the_data_dictionary_is_in_step():
    assert (ROOT / "docs/data.md").read_text("utf-8") == dictionary_page(), "run make docs"


def test_the_architecture_page_names_every_folder():
    text = (ROOT / "docs/architecture.md").read_text("utf-8")
    folders = {path.parent.name for path in ROOT.glob("[a-z]*/**/__init__.py")}
    assert len(folders) > 15 and {name for name in folders if f"{name}/" not in text} == set()


def run_commands(block, folder):
    path = f"{Path(REORDER).parent}{os.pathsep}{os.environ['PATH']}"
    subprocess.run(["sh", "-ec", block], cwd=folder, env=os.environ | {"PATH": path}, check=True)


@pytest.mark.slow
def test_the_readmes_commands_lead_from_two_files_to_points(tmp_path):
    demand, items = generate_company(16, date.today(), days=300)
    demand.write_csv(tmp_path / "sales.csv")
    items.write_csv(tmp_path / "items.csv")
    commands = [line for block in blocks(README, "sh") for line in block.splitlines() if line.startswith("reorder ")]
    run_commands("\n".join(line for line in commands if not line.startswith("reorder ui")), tmp_path)
    assert stored(tmp_path, date.today()).height == 16
    subprocess.run([sys.executable, "-c", *blocks(README, "python")], cwd=tmp_path, check=True)


@pytest.mark.slow
def test_the_tutorial_leads_from_an_export_to_a_reviewed_publish(tmp_path):
    folder, text = write_company(tmp_path, date.today()).with_name("tutorial"), (ROOT / "docs/tutorial.md").read_text()
    erp, (*first_steps, dry_run, publish) = Table(str(folder / "erp.duckdb")), blocks(text, "sh")
    before = dict(erp.run("select sku, rop from item_site"))
    run_commands("".join(first_steps), folder)
    with (folder / "reorder.toml").open("a") as settings:
        settings.writelines(blocks(text, "toml"))
    run_commands(dry_run, folder)
    assert dict(erp.run("select sku, rop from item_site")) == before

    [review] = folder.glob("out/review/erp/*.csv")
    lines = pl.read_csv(review)
    lines.with_columns(decision=pl.Series(["keep"] + ["accept"] * (lines.height - 1))).write_csv(review)
    run_commands(publish, folder)
    (kept, _), *accepted = lines.select("item", "reorder_point").rows()
    assert accepted and dict(erp.run("select sku, rop from item_site")).items() >= {(kept, before[kept]), *accepted}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_examples_are_valid_settings(page, tmp_path):
    text = page.read_text("utf-8")
    for link in re.findall(r"\]\(([^)#:]+)[)#]", text):
        assert (page.parent / link).exists(), link
    for block in (block for block in blocks(text, "toml") if block.startswith("[")):
        (tmp_path / "example.toml").write_text(block, "utf-8")
        load_settings(tmp_path / "example.toml")


@pytest.mark.slow
def test_a_wheel_holds_every_file_that_the_product_reads(tmp_path):
    source = shutil.copytree(
        ROOT, tmp_path / "source", ignore=shutil.ignore_patterns(".*", "__pycache__", "*.egg-info")
    )
    build = "from setuptools.build_meta import build_wheel; build_wheel('dist')"
    subprocess.run([sys.executable, "-P", "-c", build], cwd=source, check=True, capture_output=True)
    packed = set(zipfile.ZipFile(next(source.glob("dist/*.whl"))).namelist())
    folders = ("cli", "config", "connectors", "flows", "report", "schemas", "sql", "transforms", "ui")
    wanted = {f"reorder/{path.relative_to(source)}" for folder in folders for path in (source / folder).rglob("*.*")}
    assert wanted <= packed and not any("/tests/" in name for name in packed)
