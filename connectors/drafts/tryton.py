"""Draft purchases and internal shipments in Tryton. Our number is their reference."""

from collections import defaultdict
from collections.abc import Generator
from contextlib import contextmanager
from datetime import date
from functools import cached_property
from typing import Any

from ...config.errors import ErpError
from ...config.targets import TrytonTarget
from ..tryton import Session, connected, value_of
from .desk import Delivery, Document, OrderDesk, Proposed, the_one

_PURCHASE = "purchase.purchase"
_SHIPMENT = "stock.shipment.internal"
_PARENT = "_parent_purchase."
_Record = dict[str, Any]


@contextmanager
def opened(target: TrytonTarget, name: str, password: str | None) -> Generator[OrderDesk]:
    with connected(target, name, password) as session:
        yield TrytonDesk(target, session)


class TrytonDesk(OrderDesk):
    def __init__(self, target: TrytonTarget, session: Session) -> None:
        self._session = session
        self._looked_at = dict[str, list[str]]()
        self._product_code = target.columns["item"].partition(".")[2] or "code"
        self._site_code = target.columns.get("location", "").partition(".")[2]

    @cached_property
    def _warehouses(self) -> list[_Record]:
        fields = ("storage_location", self._site_code or "code")
        return self._session.read("stock.location", [["type", "=", "warehouse"]], *fields)

    def find(self, delivery: Delivery) -> list[Document]:
        domain = [["reference", "=", delivery.order], ["state", "!=", "cancelled"]]
        domain += [] if delivery.from_location else [["warehouse", "=", self._site(delivery.location)["id"]]]
        found = self._session.read(_model(delivery), domain, "number", "state")
        return [Document(one["id"], one["number"] or delivery.order, one["state"] == "draft") for one in found]

    def proposed(self, delivery: Delivery) -> list[Proposed]:
        site = self._site(delivery.location)
        codes = {line["product"]: line["item"] for line in self._products(delivery)}
        ours = [["product", "in", list(codes)], ["company", "=", self._session.company]]
        if delivery.from_location:
            requested = [["shipment.state", "=", "request", _SHIPMENT], ["to_location", "=", site["storage_location"]]]
            moves = self._session.read("stock.move", ours + requested, "product", "internal_quantity")
            return [Proposed(codes[one["product"]], one["internal_quantity"], "a requested shipment") for one in moves]
        # A request that has become a purchase is in no stock figure until that is processed.
        is_open = ["OR", ["state", "=", "draft"], ["purchase_line.purchase.state", "in", ["draft", "quotation"]]]
        domain = [*ours, ["warehouse", "=", site["id"]], is_open]
        requests = self._session.read("purchase.request", domain, "product", "computed_quantity", "quantity")
        return [
            Proposed(codes[one["product"]], one["computed_quantity"] or one["quantity"], "a purchase request")
            for one in requests
        ]

    def create(self, delivery: Delivery) -> None:
        values = self._shipment(delivery) if delivery.from_location else self._purchase(delivery)
        self._session.model(_model(delivery), "create", [values | {"reference": delivery.order}])

    def delete(self, delivery: Delivery, draft: Document) -> None:
        self._session.model(_model(delivery), "delete", [draft.id])

    def _purchase(self, delivery: Delivery) -> _Record:
        """The party's terms, and each product's price and taxes, are those that Tryton's own form would fill in."""
        name = delivery.supplier
        parties = self._session.read("party.party", ["OR", ["name", "=", name or ""], ["code", "=", name or ""]], "id")
        party = the_one({name or "": parties}, "supplier", name)["id"]
        defaults = self._session.model(_PURCHASE, "default_get", ["currency", "invoice_method"], False)
        head = defaults | {
            "company": self._session.company,
            "party": party,
            "warehouse": self._site(delivery.location)["id"],
        }
        head |= self._filled_in(_PURCHASE, head, "party", "invoice_address", "payment_term", "currency")
        lines = list[_Record]()
        for line in self._products(delivery):
            values: _Record = {name: line[name] for name in ("product", "unit", "quantity")} | {"type": "line"}
            form = values | {"purchase": head | {"id": -1}}
            values |= self._filled_in("purchase.line", form, "product", "unit_price", "taxes", "product_supplier")
            if not float(values.get("unit_price", {}).get("decimal", 0)):
                values["unit_price"] = {"__class__": "Decimal", "decimal": f"{line['unit_cost'] or 0:.4f}"}
            values["taxes"] = [["add", [tax["id"] for _, tax in values.get("taxes", {}).get("add", [])]]]
            lines.append(values | {"delivery_date_edit": True, "delivery_date_store": _date(line["due_date"])})
        return head | {"lines": [["create", lines]]}

    def _filled_in(self, model: str, form: _Record, changed: str, *wanted: str) -> _Record:
        """The form must have every field that the change looks at, its document's too."""
        if model not in self._looked_at:
            self._looked_at[model] = self._session.model(model, "fields_get", [changed], 0)[changed]["on_change"]
        names = self._looked_at[model]
        form = dict.fromkeys(name for name in names if "." not in name) | form | {"id": -2}
        if "purchase" in form:
            of_parent = (name.removeprefix(_PARENT) for name in names if name.startswith(_PARENT))
            form["purchase"] = dict.fromkeys(of_parent) | form["purchase"]
        answer = self._session.model(model, "on_change", form, [changed])
        changes: _Record = answer if isinstance(answer, dict) else answer[0]  # pyright: ignore[reportUnknownVariableType]
        return {name: changes[name] for name in wanted if changes.get(name)}

    def _shipment(self, delivery: Delivery) -> _Record:
        source, site = (self._site(code)["storage_location"] for code in (delivery.from_location, delivery.location))
        ends = {"company": self._session.company, "from_location": source, "to_location": site}
        lines = self._products(delivery)
        moves = [ends | {name: line[name] for name in ("product", "unit", "quantity")} for line in lines]
        days = {
            "planned_start_date": delivery.lines["placed_on"][0],
            "planned_date": max(line["due_date"] for line in lines),
        }
        return ends | {name: _date(day) for name, day in days.items()} | {"moves": [["create", moves]]}

    def _site(self, code: str | None) -> _Record:
        """A target that maps no location has one warehouse."""
        if not self._site_code and len(self._warehouses) > 1:
            raise ErpError("Tryton has several warehouses. Map location in the target's columns.")
        sites = defaultdict[str, list[_Record]](list)
        for one in self._warehouses:
            sites[value_of(one, self._site_code) if self._site_code else str(code)].append(one)
        return the_one(sites, "warehouse", code)

    def _products(self, delivery: Delivery) -> list[_Record]:
        domain = [[self._product_code, "in", delivery.lines["item"].to_list()]]
        by_code = defaultdict[str, list[_Record]](list)
        for one in self._session.read("product.product", domain, self._product_code, "default_uom"):
            by_code[value_of(one, self._product_code)].append({"product": one["id"], "unit": one["default_uom"]})
        lines = delivery.lines.select("item", "quantity", "unit_cost", "due_date").to_dicts()
        return [line | the_one(by_code, "product", line["item"]) for line in lines]


def _model(delivery: Delivery) -> str:
    return _SHIPMENT if delivery.from_location else _PURCHASE


def _date(day: date) -> _Record:
    return {"__class__": "date", "year": day.year, "month": day.month, "day": day.day}
