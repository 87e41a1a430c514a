"""Real ERPs on loopback, each with one face: rows of item, point and maximum that a planner can edit."""

import socket
import subprocess
import threading
import time
from contextlib import contextmanager, suppress
from datetime import date, timedelta

import duckdb
import polars as pl
import sqlalchemy as sa

from reorder.config.loading import settings_from
from reorder.connectors.journal import Journal
from reorder.connectors.store import Store
from reorder.flows.publish import Request, publish
from reorder.flows.rollback import rollback
from reorder.schemas.parameters import Parameters
from support import AS_OF

PASSWORD = "c0rrect-h0rse"
SITE = "WH"


def store_points(out, as_of, points, **columns):
    """A parameter file with just these reorder points."""
    usual = {"location": SITE, "status": "ok", "order_quantity": 20.0, "safety_stock": 4.2, "season_factor": 1.0}
    usual |= {"unit_step": 1.0, "unit_cost": 2.0, "description": "", "replenish": True, "flags": "", "as_of": as_of}
    usual |= {"demand_per_day": 100.0, "order_up_to": 10_000.0}  # so that no order is in doubt
    given = {"item": list(points), "reorder_point": [float(point) for point in points.values()], **usual, **columns}
    required = {name: 0 for name, column in Parameters.columns().items() if not column.nullable}
    table = pl.DataFrame({name: (required | given).get(name) for name in Parameters.column_names()})
    Store(out).write_parameters(as_of, table.lazy(), {"fingerprint": "test"})


class Table:
    """Its names need quoting, and it refuses fractions, as Tryton does."""

    def __init__(self, url):
        self.url = url
        self.port = sa.make_url(url).port if "://" in url else None

    def engine(self):
        if not self.url.startswith("mariadb"):
            return sa.create_engine(self.url, poolclass=sa.NullPool)
        standard_quotes = {"init_command": "set sql_mode = 'ANSI_QUOTES,STRICT_ALL_TABLES'"}
        url = self.url.replace("mariadb:", "mariadb+pymysql:")
        return sa.create_engine(url, poolclass=sa.NullPool, connect_args=standard_quotes)

    @property
    def target(self):
        columns = {"item": "sku", "location": "site", "reorder_point": "order", "order_up_to": "max; qty"}
        return {"kind": "sql", "url": self.url, "table": "Item Site", "columns": columns}

    def run(self, statement, **values):
        if "://" not in self.url:
            with duckdb.connect(self.url) as connection:
                return connection.execute(statement.replace(":", "$"), values).fetchall()
        with self.engine().begin() as connection:
            result = connection.execute(sa.text(statement), values)
            return result.all() if result.returns_rows else None

    def fill(self, points, code="varchar(30)"):
        self.run('drop table if exists "Item Site"')
        self.run(
            f'create table "Item Site" (sku {code}, site varchar(9), "order" numeric(12, 3), "max; qty" real,'
            ' check ("order" = round("order")))'
        )
        for item, point in points.items():
            self.run('insert into "Item Site" values (:i, :s, :p, :p + 20)', i=item, s=SITE, p=point)

    def edit(self, item, point):
        self.run('update "Item Site" set "order" = :p where sku = :i', p=point, i=item)

    def rows(self):
        return {row[0]: row[1:] for row in self.run('select sku, "order", "max; qty" from "Item Site"')}

    def points(self):
        return {item: point for item, (point, _) in self.rows().items()}


class Nights:
    def __init__(self, erp, folder):
        self.folder, self.as_of, self.target, self.inputs = folder, AS_OF, erp.target, {}

    @property
    def settings(self):
        return settings_from({"out": self.folder / "out", "input": self.inputs, "publish": {"erp": self.target}})

    def compute(self, points, **columns):
        self.as_of += timedelta(1)
        store_points(self.folder / "out", self.as_of, points, **columns)
        return self

    def publish(self, **request):
        self.summary = publish(self.settings, Request("erp", self.as_of, **request), date.today())
        return None if request.get("is_dry_run") else self.outcomes()

    def rollback(self):
        rollback(self.settings, "erp")
        return self.outcomes()

    def outcomes(self):
        journal = Journal(self.folder / "out", "erp")
        return dict(journal.rows(journal.entries()[-1]).select("item", "outcome").drop_nulls().rows())

    @property
    def review(self):
        return self.folder / "out" / "review" / "erp" / f"{self.as_of}.csv"

    def decide(self, **decisions):
        sheet = pl.read_csv(self.review, infer_schema=False)
        sheet.with_columns(decision=pl.col("item").replace_strict(decisions, default=None)).write_csv(self.review)
        return self.review


@contextmanager
def running(command, port, **options):
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, **options)
    try:
        while True:
            assert process.poll() is None, command
            with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
                break
            time.sleep(0.1)
        yield process
    finally:
        process.terminate()
        process.wait(60)


@contextmanager
def line_that_drops(port, trigger, silently=False):
    """Yields the port of a relay to our server, which cuts the line once a request with `trigger` is through.

    Done silently, that request is lost, and the client is left waiting.
    """

    def relay(source, sink, cut):
        with suppress(OSError):
            while (data := source.recv(65536)) and not cut.is_set():
                if trigger in data and silently:
                    continue
                if trigger in data:
                    cut.set()
                sink.sendall(data)
        for end in (source, sink):
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)
        source.close()

    def accept(listener):
        with suppress(OSError):
            while True:
                ends, cut = (listener.accept()[0], socket.create_connection(("127.0.0.1", port))), threading.Event()
                for source, sink in (ends, ends[::-1]):
                    threading.Thread(target=relay, args=(source, sink, cut), daemon=True).start()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=accept, args=(listener,), daemon=True).start()
        yield listener.getsockname()[1]
