"""Time a publish of changed lines to each database server, beside a bare bulk load and one UPDATE of the same rows.

python benchmarks/publish.py [RUNS]
"""

import socket
import statistics
import sys
import tempfile
import time
from datetime import date
from pathlib import Path

import polars as pl
import sqlalchemy as sa
from timing import REORDER, timed

from reorder import compute_parameters
from reorder.connectors.store import Store
from reorder.flows.demo.company import generate_company

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from database_servers import running_mariadb, running_pgbouncer, running_postgresql
from erps import Table

SIZES, AS_OF = (25_000, 100_000), date(2026, 1, 5)
COLUMNS = "sku varchar(30), site varchar(30), rop numeric(12, 3), safety numeric(12, 3), primary key (sku, site)"
SETTINGS = """
[publish.erp]
kind = "sql"
url = "{url}"
table = "item_site"
columns = {{ item = "sku", location = "site", reorder_point = "rop", safety_stock = "safety" }}
"""


def load(connection: sa.Connection, table: str, rows: pl.DataFrame) -> None:
    cursor = connection.connection.cursor()
    if connection.dialect.name == "postgresql":
        with cursor.copy(f"copy {table} from stdin (format csv)") as copy:
            copy.write(rows.write_csv(include_header=False))
    else:
        cursor.executemany(f"insert into {table} values (%s, %s, %s, %s)", rows.rows())


def refill(erp: Table, rows: pl.DataFrame) -> None:
    erp.run("drop table if exists item_site")
    with erp.engine().begin() as connection:
        connection.exec_driver_sql(f"create table item_site ({COLUMNS})")
        load(connection, "item_site", rows.with_columns(pl.col("reorder_point") * 1.5))
    erp.run("analyze table item_site" if erp.url.startswith("mariadb") else "analyze item_site")


def bare_seconds(erp: Table, rows: pl.DataFrame) -> float:
    same_row = "item_site.sku = c.sku and item_site.site = c.site"
    if erp.url.startswith("mariadb"):
        update = f"update item_site, changes c set item_site.rop = c.rop, item_site.safety = c.safety where {same_row}"
    else:
        update = f"update item_site set rop = c.rop, safety = c.safety from changes c where {same_row}"
    with erp.engine().begin() as connection:
        began = time.perf_counter()
        connection.exec_driver_sql(f"create temporary table changes ({COLUMNS})")
        load(connection, "changes", rows)
        connection.exec_driver_sql(update)
        connection.exec_driver_sql("drop table changes")
    return time.perf_counter() - began


def measure(erp: Table, table: pl.DataFrame) -> tuple[float, float]:
    """The seconds of the bare statements, and of a publish."""
    rows = table.select("item", "location", "reorder_point", pl.col("safety_stock").ceil().clip(0))
    refill(erp, rows)
    bare = bare_seconds(erp, rows)
    refill(erp, rows)
    with tempfile.TemporaryDirectory() as name:
        settings, out = Path(name) / "reorder.toml", Path(name) / "out"
        settings.write_text(SETTINGS.format(url=erp.url))
        Store(out).write_parameters(AS_OF, table.lazy(), {})
        ours = timed(REORDER, "publish", "erp", "--config", settings, "--out", out, "--as-of", AS_OF, "--no-prefect")
    assert erp.run("select max(rop) from item_site") == [(table["reorder_point"][0],)]
    return bare, ours.seconds


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def main(runs: int = 3) -> None:
    one = compute_parameters(*generate_company(1, AS_OF), as_of=AS_OF)
    with (
        running_postgresql(free_port()) as postgresql,
        running_pgbouncer(free_port(), postgresql.port) as pgbouncer,
        running_mariadb(free_port()) as mariadb,
    ):
        for name, erp in {"PostgreSQL": postgresql, "PgBouncer": pgbouncer, "MariaDB": mariadb}.items():
            for lines in SIZES:
                table = one[[0] * lines].with_columns(item=pl.format("SKU-{}", pl.int_range(lines)))
                bare, ours = map(statistics.median, zip(*(measure(erp, table) for _ in range(runs)), strict=True))
                print(f"{name}, {lines:,} lines: bare {bare:.2f} s, publish {ours:.2f} s, {ours / bare:.1f} times")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
