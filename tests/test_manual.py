import os
import re
import shutil
import subprocess
import sys
import zipfile
from datetime import date, timedelta
from pathlib import Path

import polars as pl
import pytest

from erps import Table
from reorder.config.loading import load_settings
from reorder.config.manual import settings_page
from reorder.flows.demo.company import generate_company
from reorder.flows.demo.files import write_company
from reorder.flows.orders import orders
from reorder.flows.run import run
from reorder.schemas.dictionary import dictionary_page
from support import REORDER, ROOT, stored

README = (ROOT / "README.md").read_text("utf-8")
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
RECIPE_DAY = date(2026, 1, 5)  # just before the shop's promotion, and one of the importer's order days


def blocks(text, language):
    return re.findall(rf"(?s)```{language}\n(.*?)```", text)


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text("utf-8"))
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_the_settings_page_is_in_step():
    assert (ROOT / "docs/settings.md").read_text("utf-8") == settings_page(), "run make docs"


def test_the_data_dictionary_is_in_step():
    assert (ROOT / "docs/data.md").read_text("utf-8") == dictionary_page(), "run make docs"


def test_the_architecture_page_names_every_folder():
    text = (ROOT / "docs/architecture.md").read_text("utf-8")
    folders = {path.parent.name for path in ROOT.glob("[a-z]*/**/__init__.py")}
    assert len(folders) > 15 and {name for name in folders if f"{name}/" not in text} == set()


def run_commands(block, folder, env=None):
    path = f"{Path(REORDER).parent}{os.pathsep}{os.environ['PATH']}"
    subprocess.run(["sh", "-ec", block], cwd=folder, env=os.environ | {"PATH": path} | (env or {}), check=True)


@pytest.mark.slow
def test_the_readmes_commands_lead_from_two_files_to_points(tmp_path):
    demand, items = generate_company(16, date.today(), days=300)
    demand.write_csv(tmp_path / "sales.csv")
    items.write_csv(tmp_path / "items.csv")
    commands = [line for block in blocks(README, "sh") for line in block.splitlines() if line.startswith("reorder ")]
    run_commands("\n".join(line for line in commands if not line.startswith("reorder ui")), tmp_path)
    assert stored(tmp_path, date.today()).height == 16
    subprocess.run([sys.executable, "-c", *blocks(README, "python")], cwd=tmp_path, check=True)


@pytest.mark.live
def test_the_tutorial_leads_from_an_export_to_a_reviewed_publish(tmp_path, reporting):
    """With a running Prefect server. The README's commands use none."""
    folder, text = write_company(tmp_path, date.today()).with_name("tutorial"), (ROOT / "docs/tutorial.md").read_text()
    erp, (*first_steps, dry_run, publish) = Table(str(folder / "erp.duckdb")), blocks(text, "sh")
    before = dict(erp.run("select sku, rop from item_site"))
    run_commands("".join(first_steps), folder, reporting)
    with (folder / "reorder.toml").open("a") as settings:
        settings.writelines(blocks(text, "toml"))
    run_commands(dry_run, folder, reporting)
    assert dict(erp.run("select sku, rop from item_site")) == before

    [review] = folder.glob("out/review/erp/*.csv")
    lines = pl.read_csv(review)
    lines.with_columns(decision=pl.Series(["keep"] + ["accept"] * (lines.height - 1))).write_csv(review)
    run_commands(publish, folder, reporting)
    (kept, _), *accepted = lines.select("item", "reorder_point").rows()
    assert accepted and dict(erp.run("select sku, rop from item_site")).items() >= {(kept, before[kept]), *accepted}


def follow_recipe(title, folder, sales, method="handbook"):
    """With empty shelves. Returns today's orders, each with its parameters."""
    [recipe] = re.findall(rf"(?s)## {title}\n(.*?)(?=\n## |\Z)", (ROOT / "docs/recipes.md").read_text("utf-8"))
    (folder / "reorder.toml").write_text(*blocks(recipe, "toml"))
    for name, rows in re.findall(r"(?s)`(\w+\.csv)`\n\n```csv\n(.*?)```", recipe):
        (folder / name).write_text(rows)
    sales.write_csv(folder / "sales.csv")
    pl.read_csv(folder / "items.csv").select("^(item|location)$", on_hand=0).write_csv(folder / "stock.csv")

    settings = load_settings(folder / "reorder.toml", flags={"out": folder / "out", "method": method})
    assert run(settings, RECIPE_DAY, RECIPE_DAY).warnings == []
    assert orders(settings, RECIPE_DAY, RECIPE_DAY).warnings == []
    ordered = pl.read_csv(folder / "out" / "orders" / f"{RECIPE_DAY}.csv")
    return stored(folder, RECIPE_DAY).join(ordered, ["item", "location"], maintain_order="left")


def ten_a_period(interval="1d", **columns):
    dates = pl.date_range(date(2025, 1, 1), RECIPE_DAY - timedelta(1), interval, eager=True)
    return pl.DataFrame(columns).join(pl.DataFrame({"date": dates, "quantity": 10}), how="cross")


def test_the_recipe_for_a_shop(tmp_path):
    milk, tea = follow_recipe("A shop", tmp_path, ten_a_period(item=["TEA-20", "MILK-1"])).to_dicts()
    assert (milk["order_quantity"], tea["order_quantity"]) == (42, 144)  # 4 and 14 days, in packs of 6 and 12
    assert "promotion" in tea["flags"]


def test_the_recipe_for_an_importer(tmp_path):
    rows = follow_recipe("An importer with seasons", tmp_path, ten_a_period(item=["CHAIR-1", "TABLE-2"]))
    assert rows.select("flags", "lead_time_days", "minimum").rows() == [("closure", 70 + 19, "met")] * 2


def test_the_recipe_for_spare_parts(tmp_path):
    once = pl.DataFrame({"item": ["PUMP-7", "MOTOR-3"], "date": date(2025, 2, 1), "quantity": 1})
    sales = pl.concat([ten_a_period("1mo", item=["SEAL-1"]), once, once.with_columns(date=date(2025, 11, 1))])
    motor, pump, seal = follow_recipe("Spare parts", tmp_path, sales, "auto").to_dicts()
    assert (motor["stocking"], motor["quantity"]) == ("to_order", 0)
    assert (pump["stocking"], pump["reorder_point"], pump["quantity"] + pump["held_quantity"]) == ("stocked", 0, 1)
    assert seal["stocking"] == "stocked" and seal["quantity"] > 0
    assert (seal["item"], seal["demand_per_day"]) == ("SEAL-2", pytest.approx(120 / 365, rel=0.02))


def test_the_recipe_for_a_warehouse(tmp_path):
    sales = ten_a_period(item="TEA-20", location=["Central", "North", "South"], Type=["Transfer", "Sale", "Sale"])
    rows = follow_recipe("A warehouse with branches", tmp_path, sales)
    assert rows["demand_per_day"].to_list() == pytest.approx([20, 10, 10])
    assert rows["quantity"].to_list() == [600, 0, 0]
    assert pl.read_csv(tmp_path / "out" / "transfers" / f"{RECIPE_DAY}.csv")["location"].to_list() == ["North", "South"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_examples_are_valid_settings(page, tmp_path):
    text = page.read_text("utf-8")
    for link, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]+))?\)", text):
        target = page.parent / link if link else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), f"{link}#{anchor}"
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
