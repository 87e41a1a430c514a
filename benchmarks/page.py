"""Time the planner's page in Chromium, from each click until its result is on the screen.

python benchmarks/page.py [SERIES, or a FOLDER that company.py wrote and a night has run in]
"""

import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import company
from playwright.sync_api import Page, sync_playwright
from timing import REORDER, timed

CLICK = """async ([selector, text]) => {
  const target = document.querySelector(selector), began = performance.now();
  const drawn = new Promise((done) => new MutationObserver((changes) => {
    if (changes.some(({ target }) => target.matches("body, section, #panel"))) done();
  }).observe(document.body, { childList: true, subtree: true }));
  if (text) (target.value = text), target.dispatchEvent(new Event("input", { bubbles: true }));
  else target.click();
  await drawn;
  await new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
  return (performance.now() - began) / 1000;
}"""


def clicks(page: Page) -> None:
    def show(name: str, selector: str, text: str = "") -> None:
        print(f"{name:28} {page.evaluate(CLICK, [selector, text]):5.2f} s", flush=True)

    for view in ("shortages", "orders", "plan", "excess", "service", "items"):
        show(f"view: {view}", f"nav [data-view={view}]")
    show("sort by item", "[data-sort=item]")
    show("next page", "[rel=next]")
    show("filter", ".tools [name=q]", "article 12")
    show("open an item", "tbody tr")
    page.click("#marking summary")
    page.check("[value=one_off]")
    page.fill("#marking [name=first]", "2025-12-01")
    show("mark days, with the new point", "#marking button")
    for name, selector, text in (
        ("view: forecast", "nav [data-view=forecast]", ""),
        ("the forecast of a search", ".tools [name=q]", "article 12"),
        ("correct that, with the new point", "#correcting .primary", ""),
    ):
        if name.startswith("correct"):
            page.fill("#correcting [name=units]", "+20%")
            page.fill("#correcting [name=why]", "A test")
        began = time.perf_counter()
        show(name, selector, text)
        page.wait_for_selector("[data-poll]", state="detached", timeout=600_000)
        print(f"  done in the background after {time.perf_counter() - began:.1f} s")
    page.fill("#find", "article 12")
    page.evaluate("document.querySelector('.find').appendChild(document.createElement('button')).hidden = true")
    show("search everything", ".find button")
    show("view: excess", "nav [data-view=excess]")
    show("view: stocking", ".tabs [data-view=stocking]")
    show("buy one to order", "tbody [data-act=to_order]")
    show("view: orders", "nav [data-view=orders]")
    show("choose a supplier", "#suppliers tbody a")
    show("place its order", "#placing .primary")
    show("view: decide", "nav [data-view=decide]")
    show("filter by cause", ".chips a:nth-child(2)")
    show("accept a line", "tbody [data-act=accept]")
    show("undo", "#toast button")
    show("open a line", "tbody tr")
    page.click("#overriding summary")
    page.fill("#overriding [name=point]", "+20%")
    page.fill("#overriding [name=why]", "A test")
    show("own point", "#overriding button")
    page.check("thead input")
    page.click("[data-all]")
    show(f"accept {page.inner_text('.chosen')}", ".bulk [data-act=accept]")
    show("view: today", "nav [data-view=today]")
    show("view: decided", "nav [data-view=decided]")
    for view, steps in {"publish": ["preview", "publish"], "cost": [None]}.items():
        show(f"view: {view}", f"nav [data-view={view}]")
        for step in steps:
            began = time.perf_counter()
            if step == "publish":
                page.check("#confirms_age")
            if step:
                show(f"start the {step}", f"[data-act={step}]")
            page.wait_for_selector("[data-poll]", state="detached", timeout=600_000)
            print(f"  done in the background after {time.perf_counter() - began:.1f} s")


def main(folder: Path) -> None:
    began = time.perf_counter()
    command = [REORDER, "ui", "--no-browser", "--port=0"]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as server, sync_playwright() as tool:
        try:
            link = re.search(r"http\S+", server.stdout.readline())[0]
            print(f"{'the command prints its link':28} {time.perf_counter() - began:5.2f} s")
            page = tool.chromium.launch(executable_path=shutil.which("chromium")).new_page()
            opened = time.perf_counter()
            page.goto(link)
            print(f"{'the page opens':28} {time.perf_counter() - opened:5.2f} s")
            page.click("tbody tr")
            page.wait_for_selector("[data-zoom]", timeout=600_000)
            print(f"  charts are ready {time.perf_counter() - began:.1f} s after the start")
            clicks(page)
        finally:
            server.terminate()


if __name__ == "__main__":
    given = sys.argv[1] if sys.argv[1:] else "100000"
    with tempfile.TemporaryDirectory() as scratch:
        if given.isdecimal():
            timed(sys.executable, company.__file__, given, scratch)
            timed(REORDER, "nightly", "--no-prefect", "--as-of", company.AS_OF, "--config", f"{scratch}/reorder.toml")
        else:
            shutil.copytree(given, scratch, dirs_exist_ok=True)
        main(Path(scratch))
