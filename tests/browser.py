"""Chromium, and a running `reorder ui`."""

import io
import re
import shutil
from contextlib import ExitStack, contextmanager
from functools import cache

import openpyxl
import pytest
from playwright.sync_api import expect, sync_playwright

from reorder.report.page.menu import VIEWS
from support import started

LAPTOP, PHONE = {"width": 1366, "height": 768}, {"width": 375, "height": 700}
expect.set_options(timeout=30_000)


_RUNNING = ExitStack()


@cache
def _playwright():
    return _RUNNING.enter_context(sync_playwright())


@cache
def _chromium(flags):
    program = shutil.which("chromium") or shutil.which("google-chrome") or pytest.skip("needs Chromium")
    return _RUNNING.enter_context(_playwright().chromium.launch(executable_path=program, args=flags))


@pytest.fixture(autouse=True, scope="module")
def one_chromium():
    """For a file's tests. It cannot stay longer, since Playwright keeps an event loop running in this thread."""
    with _RUNNING:
        yield
    _playwright.cache_clear()
    _chromium.cache_clear()


@contextmanager
def browser_page(*flags, **options):
    """With its own cookies and storage. Fails on a script's error, and on a request to another origin."""
    with _chromium(flags).new_context(**{"viewport": LAPTOP} | options) as context:
        page, trouble, origins = context.new_page(), [], set()
        page.on("console", lambda message: "status of 4" in message.text or trouble.append(message.text))
        page.on("pageerror", trouble.append)
        page.on("request", lambda request: origins.add(request.url.split("/")[2]))
        yield page
        assert trouble == [] and len(origins) == 1, (trouble, origins)


def line(page, item):
    return page.locator(".list tbody tr").filter(has=page.get_by_role("link", name=item, exact=True))


def go_to(page, view):
    [name] = (name for name, title in VIEWS.items() if title == view)
    (entry := page.locator(f"nav a[data-views~={name}]")).click()
    expect(entry).to_have_attribute("aria-current", "page")
    if entry.get_attribute("data-view") != name:
        page.locator(f".tabs:visible a[data-view={name}]").click()
    expect(page.locator(f"section[data-view={name}]")).to_be_visible()


def cells(row):
    """The texts that can be seen in a row of a table."""
    return [" ".join(text.split()) for text in row.locator("th:visible, td:visible").all_inner_texts()]


def exported(page):
    """The name of the view's workbook, and its rows. No cell may be a formula."""
    with page.expect_download() as download:
        page.get_by_role("button", name="Export to Excel").click()
    [sheet] = openpyxl.load_workbook(io.BytesIO(download.value.path().read_bytes()))
    assert all(cell.data_type != "f" for row in sheet for cell in row)
    return download.value.suggested_filename, [[cell.value for cell in row] for row in sheet]


@contextmanager
def running_ui(folder, *flags, env=None):
    """Yields the link that it prints."""
    process = started("ui", "--no-browser", "--port=0", *flags, cwd=folder, env=env)
    try:
        printed = process.stdout.readline()
        yield re.search(r"http\S+", printed)[0]
    finally:
        process.terminate()
        printed = process.communicate(timeout=60)[0]
    assert "Traceback" not in printed and process.returncode == 0, printed


def publish_old_points(page):
    page.locator("#confirms_age").check()
    page.get_by_role("button", name="Publish these changes").click()
