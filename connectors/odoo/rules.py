"""Odoo's reordering rules, and how Odoo would supply each."""

import polars as pl

from ...config.clock import today_in
from .catalogue import OdooCatalogue, looked_up
from .client import Odoo

MODEL = "stock.warehouse.orderpoint"
SUPERUSER_ID = 1
_COMPUTED_ROWS = 1000  # Odoo works out each rule's route as it is read
# The Replenishment screen makes a rule of this kind for each shortage, and deletes it afterwards.
_TEMPORARY = ["&", "&", ("create_uid", "=", SUPERUSER_ID), ("trigger", "=", "manual"), ("product_max_qty", "=", 0)]


def read_rules(catalogue: OdooCatalogue, *fields: str) -> pl.DataFrame:
    """Those for a warehouse's whole stock, with `item` and `location`. One for a shelf only moves goods within it."""
    fields = ("product_id", "location_id", *fields)
    rules = catalogue.odoo.read(MODEL, [("active", "=", True), "!", *_TEMPORARY], *fields, page_rows=_COMPUTED_ROWS)
    rules = rules.join(catalogue.warehouses, left_on="location_id", right_on="lot_stock_id", maintain_order="left")
    return rules.join(catalogue.products, "product_id", maintain_order="left")


def supplied_rules(catalogue: OdooCatalogue) -> pl.DataFrame:
    """Also `supplied_by` or the vendor's terms, `lead_time_days`, and the `multiple` that orders are rounded to."""
    multiples = ("qty_multiple?", "replenishment_uom_id?")
    rules = read_rules(catalogue, "rule_ids", "supplier_id?", "product_min_qty", "product_max_qty", *multiples)
    rules = rules.join(_series_map(catalogue, rules), "id", "left", maintain_order="left")
    rules = rules.join(_vendors(catalogue, rules.filter("is_bought")), "id", "left", maintain_order="left")
    companies = catalogue.odoo.read("res.company", [], "days_to_purchase?")
    buying_days = pl.col("vendor_days") + looked_up("company_id", companies, "days_to_purchase").fill_null(0)
    if "qty_multiple" in catalogue.odoo.fields(MODEL):
        multiple = pl.col("qty_multiple")
    else:  # without a multiple of its own, a rule takes the vendor's unit
        pack = pl.coalesce("replenishment_uom_id", "vendor_unit_id")
        multiple = pl.when(pack != pl.col("uom_id")).then(catalogue.in_own_units(pack).round(9))
    return rules.with_columns(
        lead_time_days=pl.col("transport_days")
        + pl.when(pl.col("supplied_by").is_null()).then(buying_days).otherwise(0),
        multiple=pl.when(multiple > 0).then(multiple),
    )


def horizon_notes(odoo: Odoo) -> list[str]:
    companies = odoo.read("res.company", [], "name", "horizon_days?", "po_lead?")
    notes = [
        f"In {name}, Odoo buys today for customer orders that are due up to {days:.0f} days after the goods would"
        " arrive. To buy as `reorder orders` does, set Replenishment Horizon to 0 in Inventory's settings."
        for name, days in companies.filter(pl.col("horizon_days") > 0).select("name", "horizon_days").rows()
    ]
    # Odoo 17 and 18 lengthen their view in two other ways.
    ahead = "Odoo buys earlier than `reorder orders` does. Set that to 0, as the points have their own safety stock."
    secured = companies.filter(pl.col("po_lead") > 0)["name"]
    notes += [f"{name} has a Security Lead Time for Purchase, so {ahead}" for name in secured]
    if "visibility_days" in odoo.fields(MODEL):
        days = odoo.read(MODEL, [("active", "=", True)], "visibility_days", page_rows=_COMPUTED_ROWS)["visibility_days"]
        notes += [f"{(days > 0).sum():,} rules have Visibility Days, so {ahead}"] if (days > 0).any() else []
    return notes


def _series_map(catalogue: OdooCatalogue, rules: pl.DataFrame) -> pl.DataFrame:
    steps = catalogue.odoo.read("stock.rule", [("active", "=", True)], "action", "delay", "location_src_id", "route_id")
    steps = steps.rename({"id": "rule_ids"})
    chains = rules.select("id", "location", "rule_ids").explode("rule_ids").join(steps, "rule_ids")
    # Odoo may follow a resupply only as far as the goods' transit. The rest of that route leads to their source.
    resupplies = chains.filter(catalogue.place("location_src_id", "usage") == "transit")
    whole_routes = resupplies.select("id", "location", "route_id").join(steps, "route_id")
    chains = pl.concat([chains, whole_routes], how="diagonal").unique(["id", "rule_ids"], maintain_order=True)
    is_pull = pl.col("action").is_in(["pull", "pull_push"])
    source = pl.when(is_pull).then(catalogue.place("location_src_id", "site"))
    routes = chains.with_columns(source=pl.when(source != pl.col("location")).then(source)).group_by("id")
    return routes.agg(
        supplied_by=pl.col("source").drop_nulls().first(),
        transport_days=pl.col("delay").filter(is_pull).sum(),
        is_bought=(pl.col("action") == "buy").any() & pl.col("source").is_null().all(),
    )


def _vendors(catalogue: OdooCatalogue, rules: pl.DataFrame) -> pl.DataFrame:
    """The rule's own, or else the product's first vendor, on the cheapest terms that the rule's usual order reaches.

    The least that can be ordered is that of the smallest terms.
    """
    terms = ("partner_id", "delay", "min_qty", "price", "currency_id", "product_code", "product_uom_id?")
    scope = ("product_tmpl_id", "product_id", "company_id", "sequence", "date_start", "date_end")
    offers = catalogue.odoo.read("product.supplierinfo", [("partner_id.active", "=", True)], *terms, *scope)
    lot = pl.col("product_max_qty") - pl.col("product_min_qty")
    own = rules.select(
        "id", "product_id", "product_tmpl_id", "company_id", "supplier_id", "uom_po_id", "uom_id", lot=lot
    )
    offers = own.join(offers, "product_tmpl_id", suffix="_offered")
    today = today_in(None)
    is_chosen = pl.col("supplier_id").eq_missing(pl.col("id_offered"))
    conditions = [pl.col(f"{name}_offered") == pl.col(name) for name in ("product_id", "company_id")]
    conditions += [pl.col("date_start") <= today, pl.col("date_end") >= today]
    offers = offers.filter(is_chosen | pl.all_horizontal(met.fill_null(True) for met in conditions))
    offers = offers.sort(~is_chosen, "sequence", -pl.col("min_qty"), "price", "id_offered")
    offers = offers.filter(pl.col("partner_id") == pl.col("partner_id").first().over("id"))
    offers = offers.with_columns(vendor_unit_id=pl.coalesce("product_uom_id", "uom_po_id"))
    size = catalogue.in_own_units("vendor_unit_id").fill_null(1)
    offers = offers.with_columns(least=(pl.col("min_qty") * size).round(9), unit_price=pl.col("price") / size)
    offers = offers.with_columns(smallest=pl.col("least").min().over("id"))
    is_reached = pl.col("least") <= pl.max_horizontal("lot", "smallest")
    return (
        offers.sort(~is_chosen, ~is_reached, "unit_price", maintain_order=True)
        .unique("id", keep="first")
        .select(
            *("id", "partner_id", "unit_price", "currency_id", "vendor_unit_id"),
            vendor_days="delay",
            supplier_item="product_code",
            min_order_quantity=pl.when(is_chosen).then("least").otherwise("smallest"),
        )
    )
