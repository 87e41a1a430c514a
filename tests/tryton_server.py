"""A real Tryton on loopback."""

import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import proteus

from erps import PASSWORD, SITE, Table, running


@contextmanager
def tryton(folder, port):
    (folder / "trytond.conf").write_text(
        f"[database]\nuri = sqlite://\npath = {folder}\n[web]\nlisten = 127.0.0.1:{port}\n"
    )
    (folder / "password").write_text(PASSWORD)
    (folder / "erp.sqlite").touch()
    scripts, options = Path(sys.executable).parent, ["-c", "trytond.conf", "-d", "erp"]
    subprocess.run(
        [
            scripts / "trytond-admin",
            *options,
            "-u",
            "stock_supply",
            "--activate-dependencies",
            "--email",
            "admin@example.com",
        ],
        cwd=folder,
        env=os.environ | {"TRYTONPASSFILE": "password"},
        check=True,
        capture_output=True,
    )
    with running([scripts / "trytond", *options], port, cwd=folder):
        yield Tryton(port, folder / "erp.sqlite")


class Tryton(Table):
    def __init__(self, port, file):
        self.file = file
        self.url, self.port, self.products = f"http://127.0.0.1:{port}/erp", port, {}
        self.config = proteus.config.set_xmlrpc(f"http://admin:{PASSWORD}@127.0.0.1:{port}/erp/rpc/")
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
        proteus.Model.get("stock.order_point").delete(self.find("stock.order_point"))
        for item, point in points.items():
            quantities = {"min_quantity": point, "target_quantity": point + 20}
            self.create("stock.order_point", product=self.product(item), location=self.warehouse, **quantities)

    def edit(self, item, point):
        [record] = self.find("stock.order_point", product=self.product(item).id)
        record.min_quantity = point
        record.save()

    def rows(self):
        return {row.product.code: (row.min_quantity, row.target_quantity) for row in self.find("stock.order_point")}
