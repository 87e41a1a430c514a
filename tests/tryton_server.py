"""A real Tryton on loopback."""

import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import proteus
import pytest

from erps import PASSWORD, SITE, Table, running
from support import ROOT

SCRIPTS = Path(sys.executable).parent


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


@contextmanager
def tryton(folder, port, series=None):
    scripts = scripts_of_series(series) if series else SCRIPTS
    (folder / "trytond.conf").write_text(
        f"[database]\nuri = sqlite://\npath = {folder}\n[web]\nlisten = 127.0.0.1:{port}\n"
    )
    (folder / "password").write_text(PASSWORD)
    (folder / "erp.sqlite").touch()
    options = ["-c", "trytond.conf", "-d", "erp"]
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
        yield Tryton(port, folder / "erp.sqlite", is_7_0=series == "7.0")


class Tryton(Table):
    def __init__(self, port, file, is_7_0):
        self.file, self.warehouse_field = file, "warehouse_location" if is_7_0 else "location"
        self.url, self.port, self.products = f"http://127.0.0.1:{port}/erp", port, {}
        self.config = proteus.config.set_xmlrpc(
            f"http://admin:{PASSWORD}@127.0.0.1:{port}/erp/{'' if is_7_0 else 'rpc/'}"
        )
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
            self.add(item, point)

    def add(self, item, point):
        values = {self.warehouse_field: self.warehouse, "min_quantity": point, "target_quantity": point + 20}
        return self.create("stock.order_point", product=self.product(item), **values)

    def archive(self, item):
        product = self.products.pop(item)
        product.active = False
        product.save()
        product.template.active = False
        product.template.save()

    def sessions(self):
        return Table(f"sqlite:///{self.file}").run("select count(*) from ir_session")[0][0]

    def edit(self, item, point):
        [record] = self.find("stock.order_point", product=self.product(item).id)
        record.min_quantity = point
        record.save()

    def rows(self):
        return {row.product.code: (row.min_quantity, row.target_quantity) for row in self.find("stock.order_point")}
