"""A real Tryton on loopback."""

import base64
import os
import shutil
import sqlite3
import subprocess
import sys
import zlib
from contextlib import closing, contextmanager
from decimal import Decimal
from pathlib import Path
from xmlrpc.client import ServerProxy

import polars as pl
import proteus
import pytest
from filelock import FileLock

from drafts import place_despite
from erps import PASSWORD, SITE, Nights, Table, running
from reorder.config.errors import IncompleteError
from reorder.connectors.journal import Journal
from reorder.flows.place import settle
from reorder.flows.run import run
from shops import Buyer, on, shelf
from support import AS_OF, ROOT, daily

SCRIPTS = Path(sys.executable).parent
OPTIONS = ["-c", "trytond.conf", "-d", "erp"]


def scripts_of_series(series):
    """Two series cannot share an environment, so an older one gets its own, which is built once and kept."""
    venv = ROOT / f".venv-tryton-{series}"
    if not (venv / "installed").exists():
        packages = [f"trytond=={series}.*", f"trytond_stock_supply=={series}.*"]
        try:
            for arguments in (
                ["venv", "--allow-existing", "--python", sys.executable, venv],
                ["pip", "install", "--compile-bytecode", "--python", venv, *packages],
            ):
                subprocess.run([SCRIPTS / "uv", *arguments], check=True, capture_output=True, text=True)
        except (OSError, subprocess.CalledProcessError) as error:
            pytest.skip(f"Tryton {series} could not be installed with uv: {getattr(error, 'stderr', error)}")
        (venv / "installed").touch()
    return venv / SCRIPTS.name


def install_database(scripts, folder):
    """Activating the modules takes a minute, so the result is kept in the environment, under their versions."""
    versions = sorted(path.name for path in scripts.parent.glob("lib/*/site-packages/trytond*.dist-info"))
    kept = scripts.parent / f"tryton-{zlib.crc32(f'{versions} {PASSWORD}'.encode()):08x}.sqlite"
    with FileLock(kept.with_suffix(".lock")):
        if kept.exists():
            shutil.copy(kept, folder / "erp.sqlite")
            return
        (folder / "password").write_text(PASSWORD)
        (folder / "erp.sqlite").touch()
        activate = ["-u", "stock_supply", "--activate-dependencies", "--email", "admin@example.com"]
        environment = os.environ | {"TRYTONPASSFILE": "password"}
        command = [scripts / "trytond-admin", *OPTIONS, *activate]
        subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
        partial = kept.with_suffix(".partial")
        partial.unlink(missing_ok=True)
        with closing(sqlite3.connect(folder / "erp.sqlite")) as database:
            database.execute("vacuum into ?", [str(partial)])
        partial.replace(kept)


@contextmanager
def running_tryton(folder, port, series=None):
    scripts = scripts_of_series(series) if series else SCRIPTS
    (folder / "trytond.conf").write_text(
        f"[database]\nuri = sqlite://\npath = {folder}\n[web]\nlisten = 127.0.0.1:{port}\n"
    )
    install_database(scripts, folder)
    with running([scripts / "trytond", *OPTIONS], port, cwd=folder):
        yield Tryton(port, folder / "erp.sqlite", is_7_0=series == "7.0")


@pytest.fixture(scope="module")
def tryton(tmp_path_factory, free_port):
    """Not for the session, since proteus speaks to one server at a time."""
    with running_tryton(tmp_path_factory.mktemp("tryton"), free_port()) as server:
        yield server


def logged_in(url):
    """With a session. A password would be hashed again for each call, which is slow on purpose."""
    user, key, *_ = ServerProxy(url).common.db.login("admin", {"password": PASSWORD})
    token = base64.b64encode(f"admin:{user}:{key}".encode()).decode()
    return proteus.config.set_xmlrpc(url, headers=[("Authorization", f"Session {token}")])


class Tryton(Table):
    def __init__(self, port, file, is_7_0):
        self.file, self.warehouse_field = file, "warehouse_location" if is_7_0 else "location"
        self.storage_field = "storage_location" if is_7_0 else "location"
        self.url, self.port, self.products = f"http://127.0.0.1:{port}/erp", port, {}
        self.config = logged_in(f"{self.url}/{'' if is_7_0 else 'rpc/'}")
        currency = self.create("currency.currency", name="Euro", code="EUR", symbol="€")
        company = self.create("company.company", party=self.create("party.party", name="Firm"), currency=currency)
        [admin] = self.find("res.user", login="admin")
        admin.companies.append(company)
        admin.company = company
        admin.save()
        self.config._context = proteus.Model.get("res.user").get_preferences(True, {})
        [self.warehouse], [self.unit] = self.find("stock.location", code=SITE), self.find("product.uom", name="Unit")

    @property
    def target(self):
        return {"kind": "tryton", "url": self.url, "password": PASSWORD, "trigger": "at_or_below"}

    def create(self, model, **values):
        record = proteus.Model.get(model)(**values)
        record.save()
        return record

    def find(self, model, **values):
        return proteus.Model.get(model).find([(name, "=", value) for name, value in values.items()])

    def product(self, code):
        if code not in self.products:
            values = {"name": code, "code": code, "type": "goods", "default_uom": self.unit, "purchasable": True}
            self.products[code] = self.create("product.template", **values).products[0]
        return self.products[code]

    def fill(self, points):
        """What the scheduler proposed in an earlier test would be taken off this one's drafts."""
        for model in ("stock.order_point", "purchase.request"):
            proteus.Model.get(model).delete(self.find(model))
        for item, point in points.items():
            self.add(item, point)

    def add(self, item, point):
        values = {self.warehouse_field: self.warehouse, "min_quantity": point, "target_quantity": point + 20}
        return self.create("stock.order_point", product=self.product(item), **values)

    def branch(self, code):
        zone = self.create("stock.location", name=f"{code} storage", type="storage")
        zones = dict.fromkeys(["input_location", "output_location", "storage_location"], zone)
        return self.create("stock.location", name=code, code=code, type="warehouse", **zones)

    def add_internal(self, item, branch, source, point):
        values = {self.storage_field: branch.storage_location, "provisioning_location": source.storage_location}
        values |= {"min_quantity": point, "target_quantity": point + 20}
        return self.create("stock.order_point", product=self.product(item), type="internal", **values)

    def archive(self, item):
        product = self.products.pop(item)
        product.active = False
        product.save()
        product.template.active = False
        product.template.save()

    def sessions(self):
        """Beside the tests' own."""
        return Table(f"sqlite:///{self.file}").run("select count(*) from ir_session")[0][0] - 1

    def edit(self, item, point):
        [record] = self.find("stock.order_point", product=self.product(item).id)
        record.min_quantity = point
        record.save()

    def rows(self):
        return {row.product.code: (row.min_quantity, row.target_quantity) for row in self.find("stock.order_point")}


def check_internal_points(erp, folder):
    """The same on every series. Only a series whose source is its order point's is written."""
    erp.fill({"A": 50, "E": 50})
    shop, depot = erp.branch("SHOP"), erp.branch("DEPOT")
    internal = [erp.add_internal(item, shop, depot if item == "C" else erp.warehouse, 10) for item in "ABC"]
    series = {"item": list("AABCE"), "location": [SITE, "SHOP", "SHOP", "SHOP", SITE]}
    nights = Nights(erp, folder)
    nights.target |= {"trigger": "below"}
    points = {"reorder_point": [60.0, 12.0, 12.0, 12.0, 60.0], "supplied_by": [None, SITE, None, SITE, "DEPOT"]}
    nights.compute({}, **series, **points).publish()
    journal = Journal(folder / "out", "erp")
    assert dict(journal.rows(journal.entries()[-1]).filter(outcome="missing")["item", "reason"].rows()) == {
        "B": "its order point is internal, and it has no supplied_by",
        "C": "its order point is provisioned from DEPOT, and it is supplied by WH",
        "E": "it has a purchase order point, and is supplied by DEPOT",
    }

    def values():
        found = {row.id: (row.min_quantity, row.target_quantity) for row in erp.find("stock.order_point")}
        return [found.pop(row.id) for row in internal], sorted(found.values())

    assert values() == ([(13, 32), (10, 30), (10, 30)], [(50, 70), (61, 80)])
    proteus.Wizard("stock.supply").execute("create_")
    moves = [(move.product.code, move.to_location, move.quantity) for move in erp.find("stock.move")]
    assert ("A", shop.storage_location, 32) in moves
    nights.rollback()
    assert values() == ([(10, 30)] * 3, [(50, 70)] * 2)


def _vendor(erp, name):
    return (erp.find("party.party", name=name) or [erp.create("party.party", name=name)])[0]


def check_draft_purchase(erp, folder, mishap):
    erp.fill({})
    vendor, products = _vendor(erp, "North"), [erp.product(item) for item in "AB"]
    if not erp.find("purchase.product_supplier", party=vendor.id):
        terms = erp.create("purchase.product_supplier", party=vendor, template=products[0].template)
        erp.create("purchase.product_supplier.price", product_supplier=terms, quantity=0, unit_price=Decimal("1.8"))
    buyer = Buyer(folder, "AB", {"publish.erp": erp.target}, supplier="North")
    buyer.settings(stock=shelf(A=100, B=40))
    [number] = place_despite(mishap, buyer)
    [purchase] = erp.find("purchase.purchase", reference=number)
    assert (purchase.state, purchase.party, purchase.warehouse) == ("draft", vendor, erp.warehouse)
    lines = [(line.product.code, line.quantity, line.unit_price, line.delivery_date_store) for line in purchase.lines]
    assert lines == [("A", 50, Decimal("1.8"), on(10)), ("B", 100, 2, on(10))], lines
    settle(buyer.settings(), number, "cancelled", "Ann")
    assert not erp.find("purchase.purchase", reference=number)


def check_drafts_beside_the_scheduler(erp, folder):
    """Tryton has proposed to buy P, and to send Q to the shop. Nobody is called Nobody."""
    erp.fill({"P": 100})
    _vendor(erp, "North")
    shop = erp.branch("KIOSK")
    erp.add_internal("Q", shop, erp.warehouse, 30)
    for item in "RS":
        erp.product(item)
    proteus.Wizard("stock.supply").execute("create_")
    buyer = Buyer(folder, given={"publish.erp": erp.target})
    sites = [("P", SITE, "North", None, 100), ("R", SITE, "North", None, 100), ("S", SITE, "Nobody", None, 100)]
    sites += [("Q", SITE, "North", None, 900), ("Q", "KIOSK", None, SITE, 100), ("R", "KIOSK", None, SITE, 100)]
    rows = pl.DataFrame(sites, ["item", "location", "supplier", "supplied_by", "on_hand"], orient="row")
    demand = rows.select("item", "location").join(daily([10] * 100).drop("item"), how="cross")
    items = rows.drop("on_hand").with_columns(lead_time_days=10, order_quantity=50)
    run(buyer.settings(demand=demand, items=items, stock=rows.select("item", "location", "on_hand")), AS_OF, AS_OF)
    with pytest.raises(IncompleteError, match='the ERP has no supplier "Nobody"') as raised:
        buyer.place(target="erp")
    assert 'Not drafted, as erp has proposed them itself: "P", "Q".' in raised.value.lines
    numbers = dict(buyer.placed()["supplier", "order"].rows())
    [purchase] = erp.find("purchase.purchase", reference=numbers["North"])
    assert [line.product.code for line in purchase.lines] == ["R"]
    [shipment] = erp.find("stock.shipment.internal", reference=numbers[None])
    assert (shipment.state, shipment.to_location) == ("draft", shop.storage_location)
    assert [(move.product.code, move.quantity) for move in shipment.moves] == [("R", 50)]
    _vendor(erp, "Nobody")
    buyer.place(target="erp")
    assert len(erp.find("purchase.purchase", reference=numbers["Nobody"])) == 1
