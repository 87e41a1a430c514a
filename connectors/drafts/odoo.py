"""Requests for quotation and draft transfers in Odoo. Our number is their source document."""

from collections.abc import Generator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import polars as pl

from ...config.targets import OdooTarget
from ..odoo.catalogue import OdooCatalogue, looked_up
from ..odoo.client import Odoo, connected
from .desk import Delivery, Document, OrderDesk, Proposed, the_one

_PURCHASE = "purchase.order"
_TRANSFER = "stock.picking"
_CREATE = 0  # the command that makes a line with its document


@contextmanager
def opened(target: OdooTarget, name: str, password: str | None) -> Generator[OrderDesk]:
    with connected(target, name, password) as odoo:
        yield OdooDesk(odoo)


class OdooDesk(OrderDesk):
    def __init__(self, odoo: Odoo) -> None:
        self._odoo = odoo
        self._catalogue = OdooCatalogue(odoo)

    @cached_property
    def _sites(self) -> dict[str, list[dict[str, Any]]]:
        return self._catalogue.warehouses.rows_by_key("location", named=True)

    def find(self, delivery: Delivery) -> list[Document]:
        domain: list[object] = [("origin", "like", delivery.order), ("state", "!=", "cancel")]
        if not delivery.from_location:
            domain.append(("picking_type_id.warehouse_id", "=", self._site(delivery.location)["warehouse_id"]))
        found = self._odoo.read(_model(delivery), domain, "name", "state")
        return [Document(*row) for row in found.select("id", "name", pl.col("state") == "draft").rows()]

    def proposed(self, delivery: Delivery) -> list[Proposed]:
        site = self._site(delivery.location)
        products = pl.DataFrame(self._products(delivery)).rename({"product_id": "id"})
        by_a_rule = [
            ("orderpoint_id.warehouse_id", "=", site["warehouse_id"]),
            ("product_id", "in", products["id"].to_list()),
        ]
        if delivery.from_location:
            is_coming = [("state", "not in", ["done", "cancel"]), ("location_dest_id", "=", site["lot_stock_id"])]
            rows = self._odoo.read(
                "stock.move", by_a_rule + is_coming, "product_id", "product_qty", "origin", "reference"
            )
            rows = rows.with_columns(quantity="product_qty", name=pl.coalesce("origin", "reference"))
        else:
            is_request = [("state", "in", ["draft", "sent", "to approve"])]
            rows = self._odoo.read(
                "purchase.order.line", by_a_rule + is_request, "product_id", "product_uom_qty", "order_id"
            )
            orders = self._odoo.read(_PURCHASE, [("id", "in", rows["order_id"].to_list())], "name")
            rows = rows.with_columns(quantity="product_uom_qty", name=looked_up("order_id", orders, "name"))
        return [
            Proposed(*row) for row in rows.select(looked_up("product_id", products, "item"), "quantity", "name").rows()
        ]

    def create(self, delivery: Delivery) -> None:
        model = _model(delivery)
        if not self._odoo.may("create", model):
            raise self._odoo.lacks_right("create", model)
        site = self._site(delivery.location)
        values = self._transfer(delivery, site) if delivery.from_location else self._purchase(delivery, site)
        values |= {"origin": delivery.order, "company_id": site["company_id"]}
        self._odoo.call(model, "create", site["company_id"], vals_list=[values])

    def delete(self, delivery: Delivery, draft: Document) -> None:
        self._odoo.call(
            _model(delivery), "action_cancel" if delivery.from_location else "button_cancel", ids=[draft.id]
        )
        self._odoo.call(_model(delivery), "unlink", ids=[draft.id])

    def _purchase(self, delivery: Delivery, site: dict[str, Any]) -> dict[str, Any]:
        """Odoo fills in the vendor's prices and the taxes."""
        unit = "product_uom_id" if "product_uom_id" in self._odoo.fields("purchase.order.line") else "product_uom"
        lines = [
            {"product_id": line["product_id"], "product_qty": line["quantity"], unit: line["uom_id"]}
            | {"date_planned": f"{line['due_date']} 12:00:00"}
            for line in self._products(delivery)
        ]
        return {
            "partner_id": self._vendor(delivery.supplier),
            "picking_type_id": site["in_type_id"],
            "order_line": [(_CREATE, 0, line) for line in lines],
        }

    def _transfer(self, delivery: Delivery, site: dict[str, Any]) -> dict[str, Any]:
        source = self._site(delivery.from_location)
        ends = {"location_id": source["lot_stock_id"], "location_dest_id": site["lot_stock_id"]}
        has_name = "name" in self._odoo.fields("stock.move")  # until 18
        moves = [
            {"product_id": line["product_id"], "product_uom_qty": line["quantity"], "product_uom": line["uom_id"]}
            | {"date": f"{line['due_date']} 12:00:00"}
            | ends
            | ({"name": line["item"]} if has_name else {})
            for line in self._products(delivery)
        ]
        return ends | {"picking_type_id": source["int_type_id"], "move_ids": [(_CREATE, 0, move) for move in moves]}

    def _site(self, location: str | None) -> dict[str, Any]:
        return the_one(self._sites, "warehouse", location)

    def _products(self, delivery: Delivery) -> list[dict[str, Any]]:
        """The lines with their products. Of two companies' products with one code, the site's own counts."""
        is_usable = (pl.col("owner_id") == self._site(delivery.location)["company_id"]).fill_null(True)
        products = self._catalogue.products.filter(is_usable).join(delivery.lines, "item", "semi")
        by_code = products.select("item", "product_id", "uom_id").rows_by_key("item", named=True)
        lines = delivery.lines.select("item", "quantity", "due_date").to_dicts()
        return [line | the_one(by_code, "product", line["item"]) for line in lines]

    def _vendor(self, name: str | None) -> int:
        """By name or reference. Of namesakes, the one that has a price list."""
        is_called = ["|", "|", *((field, "=", name or "") for field in ("complete_name", "name", "ref"))]
        found = self._odoo.read("res.partner", [("active", "=", True), *is_called])["id"].to_list()
        offers = self._odoo.read("product.supplierinfo", [("partner_id", "in", found)], "partner_id")
        return the_one({name or "": offers["partner_id"].unique().to_list() or found}, "supplier", name)


def _model(delivery: Delivery) -> str:
    return _TRANSFER if delivery.from_location else _PURCHASE
