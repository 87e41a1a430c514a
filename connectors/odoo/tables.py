"""Each input table, from a live Odoo. Nothing is written, and quantities are in the product's own unit."""

from collections.abc import Callable

import polars as pl

from ...config.clock import today_in
from ...config.errors import InputError
from ...config.tables import KEY
from .catalogue import OdooCatalogue, looked_up
from .client import Domain, Odoo
from .rules import read_rules, supplied_rules

_MOVE = "stock.move"
_OPEN = ["waiting", "confirmed", "partially_available", "assigned"]
_FINAL_PLACE_SINCE = 18
_USES = ["customer", "production"]


class Tables:
    def __init__(self, odoo: Odoo, timezone: str | None) -> None:
        self._odoo = odoo
        self._catalogue = OdooCatalogue(odoo)
        self._timezone = timezone or odoo.timezone

    def items(self) -> pl.DataFrame:
        """A row for each reordering rule."""
        catalogue = self._catalogue
        rules = supplied_rules(catalogue)
        if rules.is_empty():
            raise InputError(
                f"{self._odoo.url}: has no reordering rule for a warehouse's stock, and those say what is planned."
                " Add them under Inventory, Replenishment; a minimum and a maximum of 0 will do."
            )
        rules = pl.concat(map(self._with_product_details, rules.partition_by("company_id")))
        currency = looked_up("company_id", self._odoo.read("res.company", [], "currency_id"), "currency_id")
        price = pl.when(pl.col("currency_id") == currency).then("unit_price")
        step = looked_up("uom_id", catalogue.units, "step")
        minimum = pl.col("product_min_qty")
        return rules.select(
            *(*KEY, "lead_time_days", "supplied_by", "supplier_item"),
            description=pl.col("display_name").str.strip_prefix(pl.format("[{}] ", "default_code").fill_null("")),
            group=catalogue.name_of("product.category", rules["categ_id"]),
            supplier=catalogue.name_of("res.partner", rules["partner_id"]),
            unit_cost=pl.coalesce(pl.when(cost > 0).then(cost) for cost in (pl.col("standard_price"), price)),
            unit_step=step,
            pack_size="multiple",
            min_order_quantity="min_order_quantity",
            current_reorder_point=minimum - step.fill_null(1),  # Odoo orders only below its minimum
        )

    def demand(self) -> pl.DataFrame:
        """What customers and production have asked for until today, shipped or not, less what customers sent back."""
        place = self._catalogue.place
        is_done = pl.col("state") == "done"
        outside = self._catalogue.places.filter(pl.col("is_outside") | (pl.col("usage") == "transit"))["id"].to_list()
        ends = [("location_id.usage", "=", "customer"), ("location_dest_id.usage", "in", _USES)]
        ends += [("location_id", "in", outside), ("location_dest_id", "in", outside)]
        fields = ("sale_line_id?", "date_deadline", "origin_returned_move_id", "unbuild_id?", "consume_unbuild_id?")
        moves = pl.concat(
            [
                self._moves([("state", "=", "done"), "|", "|", "|", *ends], *fields),
                # Of a chain of picking, packing and shipping, only the last step so far counts.
                self._moves([("state", "in", _OPEN), ("move_dest_ids", "=", False)], *fields),
            ]
        )
        moves = self._with_sales(moves.filter(pl.col("unbuild_id").is_null(), pl.col("consume_unbuild_id").is_null()))

        def is_elsewhere(end: str) -> pl.Expr:
            """At a subcontractor, or on the way to a sister company that has bought it."""
            is_sold = (place(end, "usage") == "transit") & pl.col("sale_line_id").is_not_null()
            return is_sold | place(end, "is_outside")

        is_sent_back = pl.col("origin_returned_move_id").is_not_null()
        is_use = place("destination", "usage").is_in(_USES) | (is_elsewhere("destination") & ~is_sent_back)
        is_return = (place("location_id", "usage") == "customer") | (is_elsewhere("location_id") & is_sent_back)
        is_return &= is_done
        moved = pl.when(is_done).then(pl.col("quantity") * self._catalogue.in_own_units("product_uom"))
        # A late delivery was asked for on the day that was promised.
        day = self._day(pl.when(is_use).then(pl.min_horizontal("date", "date_deadline")).otherwise("date"))
        lines = moves.select(
            "item",
            location=pl.when(is_use)
            .then(place("location_id", "site"))
            .when(is_return)
            .then(place("destination", "site")),
            date=day,
            quantity=pl.when(is_use).then(pl.max_horizontal("product_qty", moved)).otherwise(-moved).round(9),
            ordered_on=pl.when(is_use).then(pl.min_horizontal(self._day("date_order"), day)),
        )
        today = today_in(self._timezone)
        return lines.filter(pl.col("location").is_not_null(), pl.col("date") <= today, pl.col("quantity") != 0)

    def stock(self) -> pl.DataFrame:
        """What the rules count: goods at a warehouse's input or output are on order, or have left."""
        quants = self._odoo.read(
            "stock.quant",
            [("location_id.usage", "=", "internal")],
            "product_id",
            "location_id",
            "quantity",
            "removal_date?",
        )
        # Odoo takes a batch off on its removal date.
        last_day = self._day(pl.col("removal_date").cast(pl.Datetime(time_zone="UTC"))) - pl.duration(days=1)
        location = self._catalogue.place("location_id", "stock_of")
        held = quants.group_by("product_id", location=location, expiry_date=last_day).agg(pl.col("quantity").sum())
        rules = read_rules(self._catalogue).join(held, ["product_id", "location"], "left", maintain_order="left")
        return rules.select(*KEY, "expiry_date", on_hand=pl.col("quantity").fill_null(0).round(9))

    def open_orders(self) -> pl.DataFrame:
        """All that is to come into stock. Like Odoo, it counts requests for quotation and draft production."""
        moves = self._crossing("destination", "location_id", "purchase_line_id?")
        coming = moves.select(*KEY, "quantity", "due_date", "order", partner_id=pl.lit(None, pl.Int64))
        if self.has_purchases:
            lines = self._purchase_lines([("id", "in", moves["purchase_line_id"].drop_nulls().to_list())])
            coming = coming.with_columns(
                partner_id=moves.select(looked_up("purchase_line_id", lines, "partner_id")).to_series()
            )
            requests = self._purchase_lines([("state", "in", ["draft", "sent", "to approve"])]).select(
                *KEY,
                quantity="product_uom_qty",
                due_date=self._day("date_planned"),
                order="name",
                partner_id="partner_id",
            )
            coming = pl.concat([coming, requests])
        if "production_id" in self._odoo.fields(_MOVE):
            drafts = [("state", "=", "draft"), ("production_id.orderpoint_id", "!=", False)]
            made = self._crossing("destination", "location_id", states=drafts)
            coming = pl.concat([coming, made.select(*KEY, "quantity", "due_date", "order")], how="diagonal")
        return self._with_suppliers(self._planned(coming))

    def customer_orders(self) -> pl.DataFrame:
        """All that is to leave the stock, which includes what branches and production have asked for."""
        return self._planned(self._crossing("location_id", "destination").select(*KEY, "quantity", "due_date", "order"))

    def receipts(self) -> pl.DataFrame:
        """A row for each confirmed purchase line, with its first delivery."""
        lines = self._purchase_lines([("state", "in", ["purchase", "done"])])
        domain = [
            ("state", "in", ["done", *_OPEN]),
            ("purchase_line_id", "!=", False),
            ("origin_returned_move_id", "=", False),
        ]
        moves = self._odoo.read(_MOVE, domain, "purchase_line_id", "state", "date")
        deliveries = moves.group_by(id="purchase_line_id").agg(pl.col("date").filter(pl.col("state") == "done").min())
        receipts = lines.join(deliveries, "id", maintain_order="left").select(
            *KEY, "partner_id", order_date=self._day("date_approve"), receipt_date=self._day("date")
        )
        # An order that was entered after its goods came says nothing of the lead time.
        is_plausible = (pl.col("receipt_date") >= pl.col("order_date")).fill_null(pl.col("order_date").is_not_null())
        return self._with_suppliers(self._planned(receipts.filter(is_plausible)))

    @property
    def has_purchases(self) -> bool:
        return "purchase_line_id" in self._odoo.fields(_MOVE)

    def _day(self, moment: str | pl.Expr) -> pl.Expr:
        return (pl.col(moment) if isinstance(moment, str) else moment).dt.convert_time_zone(self._timezone).dt.date()

    def _planned(self, rows: pl.DataFrame) -> pl.DataFrame:
        return rows.join(read_rules(self._catalogue), KEY, "semi", maintain_order="left")

    def _with_suppliers(self, rows: pl.DataFrame) -> pl.DataFrame:
        return rows.with_columns(supplier=self._catalogue.name_of("res.partner", rows["partner_id"])).drop("partner_id")

    def _with_product_details(self, rules: pl.DataFrame) -> pl.DataFrame:
        """Of one company's rules, since each has its own costs."""
        domain = [("id", "in", rules["product_id"].to_list())]
        fields = ("default_code", "categ_id", "standard_price")
        products = self._odoo.read("product.product", domain, "display_name", *fields, company=rules["company_id"][0])
        return rules.join(products, left_on="product_id", right_on="id", maintain_order="left")

    def _moves(self, domain: Domain, *fields: str) -> pl.DataFrame:
        """With the `item`, and the `destination` at which each has ended or will end."""
        places = (
            "location_id",
            "location_dest_id",
            "location_final_id" + "?" * (self._odoo.version < _FINAL_PLACE_SINCE),
        )
        amounts = ("product_qty", "quantity", "product_uom")
        moves = self._odoo.read(_MOVE, domain, "product_id", "state", "date", *places, *amounts, *fields)
        destination = pl.coalesce(pl.when(pl.col("state") != "done").then("location_final_id"), "location_dest_id")
        return moves.with_columns(destination=destination).join(
            self._catalogue.products, "product_id", maintain_order="left"
        )

    def _crossing(
        self, inside: str, outside: str, *fields: str, states: Domain = (("state", "in", _OPEN),)
    ) -> pl.DataFrame:
        """The open moves that have just one of these ends in a warehouse's stock."""
        here, there = (self._catalogue.place(end, "stock_of") for end in (inside, outside))
        moves = self._moves(states, "origin", "reference", *fields)
        return moves.filter(here.is_not_null(), here.ne_missing(there)).with_columns(
            location=here, quantity="product_qty", due_date=self._day("date"), order=pl.coalesce("origin", "reference")
        )

    def _with_sales(self, moves: pl.DataFrame) -> pl.DataFrame:
        """Adds `date_order`."""
        if "sale_line_id" not in self._odoo.fields(_MOVE):
            return moves.with_columns(date_order=pl.lit(None, moves.schema["date"]))
        orders = self._odoo.read("sale.order", [("state", "not in", ["draft", "sent"])], "date_order", "order_line")
        lines = orders.explode("order_line").select("date_order", sale_line_id="order_line")
        return moves.join(lines, "sale_line_id", "left", maintain_order="left")

    def _purchase_lines(self, domain: Domain) -> pl.DataFrame:
        """With their order's `name`, `partner_id` and `date_approve`. Drop shipments have no `location`."""
        read = self._odoo.read
        catalogue = self._catalogue
        lines = read("purchase.order.line", domain, "order_id", "product_id", "product_uom_qty", "date_planned")
        their_orders = [("id", "in", lines["order_id"].unique().to_list())]
        orders = read("purchase.order", their_orders, "name", "partner_id", "date_approve", "picking_type_id")
        operations = read("stock.picking.type", [], "default_location_dest_id")
        location = catalogue.place(looked_up("picking_type_id", operations, "default_location_dest_id"), "site")
        lines = lines.join(
            orders.with_columns(location=location), left_on="order_id", right_on="id", maintain_order="left"
        )
        return lines.join(catalogue.products, "product_id", maintain_order="left")


READERS: dict[str, Callable[[Tables], pl.DataFrame]] = {
    "demand": Tables.demand,
    "items": Tables.items,
    "receipts": Tables.receipts,
    "stock": Tables.stock,
    "open_orders": Tables.open_orders,
    "customer_orders": Tables.customer_orders,
}
