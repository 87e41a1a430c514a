"""Who can reach the live page."""

import re
import shutil
import subprocess
from urllib.parse import urlsplit

import httpx
import psutil
import pytest
from playwright.sync_api import expect

from browser import browser_page, running_ui
from database_servers import running
from support import ROOT

pytestmark = pytest.mark.slow

KEY = "a-key-that-survives-restarts"
MARK = {"action": "mark", "ids": ["STEADY-0008\x1fmain"], "kind": "stockout", "first": "2026-02-01"}


def test_only_the_key_under_our_own_name_opens_it(company):
    with running_ui(company) as link, httpx.Client(trust_env=False) as client:
        page, port = link.partition("?")[0], urlsplit(link).port
        assert {
            socket.laddr.ip
            for socket in psutil.net_connections()
            if socket.status == "LISTEN" and socket.laddr.port == port
        } == {"127.0.0.1"}
        for address in (page, f"{page}?key=", f"{page}?key=wröng", f"{page}?export=xlsx", f"{page}anything"):
            assert client.get(address).status_code == client.post(address, json=MARK).status_code == 403
        assert client.get(link).status_code == client.get(page).status_code == 200

        foreign = [{"Host": "example.com"}, {"Host": f"127.0.0.1.example.com:{port}"}, {"Sec-Fetch-Site": "same-site"}]
        foreign += [{"Origin": origin} for origin in ("https://example.com", "null", f"http://127.0.0.1:{port + 1}")]
        for headers in foreign:
            assert client.get(link, headers=headers).status_code == 403, headers
            assert client.post(link, json=MARK, headers=headers).status_code == 403, headers
        assert client.post(link, data=MARK).status_code == 400
        client.get(page, params=MARK)
        assert not (company / "out/decisions").exists()
        assert client.post(page, json=MARK, headers={"Origin": page[:-1]}).json()["number"] == 1


def test_the_manuals_proxy_brings_it_to_another_desk(company, tmp_path, free_port):
    nginx = shutil.which("nginx", path="/usr/sbin:/usr/bin") or pytest.skip("needs Debian's nginx-light")
    certificate = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=reorder.example.com"]
    subprocess.run(
        [*certificate, "-keyout", "reorder.key", "-out", "reorder.crt"], cwd=tmp_path, check=True, capture_output=True
    )
    server = re.search(r"```nginx\n(.*?)```", (ROOT / "docs/page.md").read_text(), re.DOTALL)[1]
    outer, inner = free_port(), free_port()
    server = (
        server.replace("listen 443", f"listen 127.0.0.1:{outer}")
        .replace("8642", str(inner))
        .replace("/etc/ssl/private", str(tmp_path))
    )
    scratch = "".join(f"{name}_temp_path {tmp_path};" for name in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    (tmp_path / "nginx.conf").write_text(
        f"daemon off; master_process off; pid pid; events {{}} http {{ {scratch} {server} }}"
    )
    environment = {"REORDER_UI_KEY": KEY, "REORDER_UI_ALLOWED_HOSTS": "reorder.example.com"}
    with (
        running([nginx, "-p", tmp_path, "-c", "nginx.conf", "-e", "errors"], outer, cwd=tmp_path),
        browser_page(
            "--host-resolver-rules=MAP reorder.example.com 127.0.0.1", "--no-proxy-server", ignore_https_errors=True
        ) as page,
    ):
        with running_ui(company, f"--port={inner}", env=environment) as link:
            assert KEY not in link
            assert page.goto(f"https://reorder.example.com:{outer}/").status == 403
            page.goto(f"https://reorder.example.com:{outer}/?key={KEY}&view=decide")
            page.get_by_role("button", name="Accept").first.click()
            expect(page.locator("nav b.decide")).to_have_text("62")
        with running_ui(company, f"--port={inner}", env=environment):
            page.reload()
            expect(page.locator("nav b.decide")).to_have_text("62")
            assert [cookie["secure"] for cookie in page.context.cookies()] == [True]
