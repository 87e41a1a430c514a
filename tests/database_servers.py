"""Debian's PostgreSQL, PgBouncer and MariaDB, each on a folder of its own and a loopback port."""

import os
import shutil
import subprocess
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest
import sqlalchemy as sa

from erps import PASSWORD, Table, running

# They refuse to run as root.
_USER = {"user": "nobody"} if os.geteuid() == 0 else {}


def _program(name, package):
    versions = sorted(Path("/usr/lib/postgresql").glob("*/bin"), key=lambda path: -float(path.parent.name))
    found = shutil.which(name, path=os.pathsep.join([os.environ["PATH"], "/usr/sbin", *map(str, versions)]))
    return found or pytest.skip(f"{name} is missing: apt-get install {package}")


@contextmanager
def _folder():
    """Not under pytest's own, which another user cannot reach."""
    with tempfile.TemporaryDirectory() as name:
        if _USER:
            shutil.chown(name, **_USER)
        yield Path(name)


def _once_ready(url):
    table = Table(url)
    for _ in range(600):
        with suppress(sa.exc.OperationalError):
            table.run("select 1")
            return table
        time.sleep(0.1)
    raise TimeoutError(url)


@contextmanager
def running_postgresql(port, *settings):
    initdb, postgres = _program("initdb", "postgresql"), _program("postgres", "postgresql")
    with _folder() as folder:
        (folder / "password").write_text(PASSWORD)
        options = ["-D", "data", "-U", "planner", "-A", "scram-sha-256", "--pwfile", "password"]
        options += ["-E", "utf8", "--no-locale", "--no-sync"]
        subprocess.run([initdb, *options], cwd=folder, check=True, capture_output=True, **_USER)
        command = [postgres, "-D", "data", "-h", "127.0.0.1", "-p", str(port), "-k", "", *settings]
        with running(command, port, cwd=folder, **_USER):
            yield _once_ready(f"postgresql://planner:{PASSWORD}@127.0.0.1:{port}/postgres")


@contextmanager
def running_pgbouncer(port, server_port):
    """Pools by transaction, and hands its sessions out in turn, so that two transactions in a row never share one."""
    program = _program("pgbouncer", "pgbouncer")
    settings = f"""
[databases]
postgres = host=127.0.0.1 port={server_port}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = {port}
unix_socket_dir =
auth_type = scram-sha-256
auth_file = users
pool_mode = transaction
default_pool_size = 3
server_round_robin = 1
"""
    with _folder() as folder:
        (folder / "users").write_text(f'"planner" "{PASSWORD}"\n')
        (folder / "pgbouncer.ini").write_text(settings)
        with running([program, "pgbouncer.ini"], port, cwd=folder, **_USER):
            table = _once_ready(f"postgresql://planner:{PASSWORD}@127.0.0.1:{port}/postgres")
            with every_session(table):
                pass
            yield table


@contextmanager
def every_session(pool):
    """Yields PgBouncer's three sessions, each held by an open transaction."""
    engine = pool.engine()
    with engine.connect() as first, engine.connect() as second, engine.connect() as third:
        for connection in (first, second, third):
            connection.exec_driver_sql("select 1")
        yield first, second, third


@contextmanager
def running_mariadb(port, *settings):
    """With the character set and collation of Debian's own configuration."""
    install, server = _program("mariadb-install-db", "mariadb-server"), _program("mariadbd", "mariadb-server")
    with _folder() as folder:
        own = ["--no-defaults", f"--datadir={folder}/data", f"--tmpdir={folder}", "--innodb-log-file-size=32M"]
        subprocess.run([install, *own, "--skip-test-db"], cwd=folder, check=True, capture_output=True, **_USER)
        (folder / "start.sql").write_text(
            "create database erp character set utf8mb4 collate utf8mb4_general_ci;\n"
            f"create user planner@'127.0.0.1' identified by '{PASSWORD}';\n"
            "grant all on *.* to planner@'127.0.0.1' with grant option;\n"
        )
        command = [server, *own, f"--port={port}", "--bind-address=127.0.0.1", f"--socket={folder}/socket"]
        command += ["--skip-name-resolve", f"--init-file={folder}/start.sql", *settings]
        with running(command, port, cwd=folder, **_USER):
            yield _once_ready(f"mariadb://planner:{PASSWORD}@127.0.0.1:{port}/erp")


@pytest.fixture(scope="session")
def postgresql(free_port):
    with running_postgresql(free_port(), "--fsync=off") as table:
        yield table


@pytest.fixture(scope="session")
def pgbouncer(postgresql, free_port):
    with running_pgbouncer(free_port(), postgresql.port) as table:
        yield table


@pytest.fixture(scope="session")
def mariadb(free_port):
    with running_mariadb(free_port(), "--innodb-flush-log-at-trx-commit=0") as table:
        yield table
