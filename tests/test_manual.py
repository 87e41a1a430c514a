import os
import re
import shutil
import subprocess
import sys
import zipfile
from datetime import date
from pathlib import Path

import pytest

from reorder.config.loading import load_settings
from reorder.config.manual import settings_page
from reorder.flows.demo.company import generate_company
from reorder.schemas.dictionary import dictionary_page
from support import REORDER, ROOT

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


@pytest.mark.slow
def test_the_readmes_commands_lead_from_two_files_to_a_reviewed_dry_run(tmp_path):
    demand, items = generate_company(16, date.today(), days=300)
    demand.write_csv(tmp_path / "sales.csv")
    items.write_csv(tmp_path / "items.csv")
    items.select("item", reorder_point=0).write_csv(tmp_path / "erp_today.csv")
    (tmp_path / "reorder.toml").write_text("\n".join(blocks(README, "toml")))
    commands = [line for block in blocks(README, "sh") for line in block.splitlines() if line.startswith("reorder ")]
    assert len(commands) >= 6
    script = "\n".join(commands).replace("ITEM", "STEADY-0000")
    path = f"{Path(REORDER).parent}{os.pathsep}{os.environ['PATH']}"
    subprocess.run(["sh", "-ec", script], cwd=tmp_path, env=os.environ | {"PATH": path}, check=True)
    assert any(tmp_path.glob("out/review/*/*.csv")) and (tmp_path / "out/report.html").exists()
    subprocess.run([sys.executable, "-c", *blocks(README, "python")], cwd=tmp_path, check=True)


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
    folders = ("cli", "config", "connectors", "flows", "report", "schemas", "sql", "transforms")
    wanted = {f"reorder/{path.relative_to(source)}" for folder in folders for path in (source / folder).rglob("*.*")}
    assert wanted <= packed and not any("/tests/" in name for name in packed)
