"""A real Odoo 19 on loopback, from the package in Debian's unstable release, with Debian's PostgreSQL."""

import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import httpx
import pytest
from filelock import FileLock

from database_servers import running_postgresql
from erps import PASSWORD, Table, running
from support import ROOT

HOME = ROOT / ".venv-odoo"
DATABASE = "firm"
_REQUIREMENTS = Path(__file__).with_name("odoo_requirements.txt")
_KEYRING = "/usr/share/keyrings/debian-archive-keyring.gpg"
# The stock manager has no right to sales, purchases or settings, and the clerk may only look at rules.
_APPS = "sale_stock,purchase_stock,mrp_subcontracting,product_expiry"
_USERS = """
from datetime import datetime, timedelta
users = {"admin": env.ref("base.user_admin")}
for login, group in [("manager", "stock.group_stock_manager"), ("clerk", "stock.group_stock_user")]:
    users[login] = env["res.users"].create({"name": login, "login": login, "group_ids": [(6, 0, env.ref(group).ids)]})
for login, user in users.items():
    keys = env["res.users.apikeys"].with_user(user).sudo()
    print("key", login, keys._generate(None, "tests", datetime.now() + timedelta(days=2)))
env.cr.commit()
"""


def _run(*command, **options):
    return subprocess.run(command, check=True, capture_output=True, text=True, **options).stdout


def _download(folder):
    """Through a source list and a state of its own, so the machine's apt stays as it is."""
    mirrors = _run("apt-get", "indextargets", "--no-release-info", "--format", "$(REPO_URI)").split()
    if not (mirror := next((url for url in mirrors if url.rstrip("/").endswith("/debian")), None)):
        raise OSError("apt has no mirror of Debian")
    (folder / "lists" / "partial").mkdir(parents=True)
    (folder / "sources.list").write_text(f"deb [signed-by={_KEYRING}] {mirror} unstable main\n")
    (folder / "status").touch()
    places = {"Etc::SourceList": "sources.list", "State::Lists": "lists", "State::Status": "status", "Cache": "."}
    options = [f"-oDir::{name}={folder / place}" for name, place in places.items()]
    options += ["-oDir::Etc::SourceParts=-", "-oAcquire::Retries=3"]
    _run("apt-get", *options, "update")
    _run("apt-get", *options, "download", "odoo-19", cwd=folder)
    return next(folder.glob("odoo-19_*.deb"))


def _install():
    """Once, and then it is kept. The translations and the countries' modules are most of its size."""
    HOME.mkdir(exist_ok=True)
    with FileLock(HOME / "lock"):
        if (HOME / "installed").exists():
            return
        with tempfile.TemporaryDirectory() as folder:
            try:
                package = _download(Path(folder))
            except (OSError, subprocess.CalledProcessError) as error:
                pytest.skip(f"apt could not fetch odoo-19 from Debian unstable: {getattr(error, 'stderr', error)}")
            shutil.rmtree(HOME / "package", ignore_errors=True)
            (HOME / "package").mkdir()
            with subprocess.Popen(["dpkg-deb", "--fsys-tarfile", package], stdout=subprocess.PIPE) as archive:
                _run("tar", "-x", "--exclude=*.po", "--exclude=l10n_*", stdin=archive.stdout, cwd=HOME / "package")
        uv = Path(sys.executable).with_name("uv")
        _run(uv, "venv", "--allow-existing", "--python", sys.executable, HOME)
        _run(uv, "pip", "install", "--python", HOME, "--requirements", _REQUIREMENTS)
        (HOME / "installed").touch()


@contextmanager
def running_odoo(folder, free_port):
    """Yields it with one empty company, which has Sales, Purchase, Inventory, Manufacturing and expiry dates."""
    _install()
    with running_postgresql(database_port := free_port(), "--fsync=off"):
        options = ["-d", DATABASE, "--db_host", "127.0.0.1", "--db_port", str(database_port), "-r", "planner"]
        options += ["-w", PASSWORD, "--data-dir", folder, "--logfile", folder / "odoo.log", "--max-cron-threads", "0"]
        program = [HOME / "bin" / "python", HOME / "package" / "usr" / "bin" / "odoo"]
        environment = os.environ | {"PYTHONPATH": str(HOME / "package/usr/lib/python3/dist-packages")}
        try:
            _run(*program, *options, "-i", _APPS, "--stop-after-init", "--no-http", env=environment)
            said = _run(*program, "shell", *options, "--no-http", input=_USERS, env=environment)
        except subprocess.CalledProcessError as error:
            log = folder / "odoo.log"
            pytest.fail(f"{error.stderr}\n{log.read_text()[-4000:] if log.exists() else ''}")
        keys = dict(line.split()[1:] for line in said.splitlines() if line.startswith("key "))
        served = ["--http-interface", "127.0.0.1", "--http-port", str(port := free_port())]
        served += ["--limit-time-real", "0", "--limit-memory-soft", "0", "--limit-memory-hard", "0"]
        with running([*program, *options, *served], port, env=environment):
            yield Odoo(port, keys, database_port)


class Odoo:
    """As its administrator sees it."""

    def __init__(self, port, keys, database_port):
        self.port, self.url, self.keys = port, f"http://127.0.0.1:{port}", keys
        self.database = Table(f"postgresql://planner:{PASSWORD}@127.0.0.1:{database_port}/{DATABASE}")

    def call(self, model, method, **arguments):
        headers = {"Authorization": f"bearer {self.keys['admin']}"}
        url = f"{self.url}/json/2/{model}/{method}"
        response = httpx.post(url, json=arguments, headers=headers, timeout=None, trust_env=False)
        assert response.is_success, response.json()["debug"]
        return response.json()

    def create(self, model, *records, **context):
        return self.call(model, "create", vals_list=records, context=context)

    def write(self, model, ids, **values):
        self.call(model, "write", ids=ids, vals=values)

    def find(self, model, fields=("id",), **values):
        domain = [(name, "in" if isinstance(value, list) else "=", value) for name, value in values.items()]
        return self.call(model, "search_read", domain=domain, fields=fields, order="id", load=None)

    def ids(self, model, **values):
        return [record["id"] for record in self.find(model, **values)]
