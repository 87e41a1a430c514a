"""Odoo's products, units and places, under the codes that they have here."""

from functools import cached_property

import polars as pl

from .client import Odoo


class OdooCatalogue:
    """Each part is read when it is first needed."""

    def __init__(self, odoo: Odoo) -> None:
        self.odoo = odoo

    @cached_property
    def warehouses(self) -> pl.DataFrame:
        """`warehouse_id`, `location`, `company_id`, `lot_stock_id` and two kinds of operation, for those in use."""
        fields = ("company_id", "lot_stock_id", "in_type_id", "int_type_id")
        rows = self.odoo.read("stock.warehouse", [("active", "=", True)], "code", *fields)
        location = _code_or_id("code", pl.len().over("code") == 1)
        return rows.select(*fields, warehouse_id="id", location=location)

    @cached_property
    def places(self) -> pl.DataFrame:
        """Odoo's locations: the `site` of their warehouse, and `stock_of` it if its reordering rules count them.

        A subcontractor's is internal, but `is_outside` every warehouse.
        """
        rows = self.odoo.read("stock.location", [], "usage", "warehouse_id", "parent_path")
        rows = rows.with_columns(is_outside=(pl.col("usage") == "internal") & pl.col("warehouse_id").is_null())
        rows = rows.join(self.warehouses, "warehouse_id", "left")
        is_stock = ("/" + pl.col("parent_path")).str.contains(pl.format("/{}/", "lot_stock_id"), literal=True)
        site = pl.when(pl.col("usage").is_in(["internal", "view"])).then("location")
        return rows.select("id", "usage", "is_outside", site=site, stock_of=pl.when(is_stock).then("location"))

    def place(self, location_id: str | pl.Expr, column: str) -> pl.Expr:
        return looked_up(location_id, self.places, column)

    @cached_property
    def units(self) -> pl.DataFrame:
        """The `size` of each in its family's reference, and its `step` unless it is counted in pieces."""
        rows = self.odoo.read("uom.uom", [], "factor", "rounding", "category_id?", "parent_path?")
        has_categories = "category_id" in self.odoo.fields("uom.uom")  # until 18, where a dozen's factor is 1/12
        family = pl.col("category_id") if has_categories else pl.col("parent_path").str.extract(r"^(\d+)")
        size = 1 / pl.col("factor") if has_categories else pl.col("factor")
        # Odoo's first unit is the piece.
        return rows.select("id", size=size, step=pl.when(family != family.first()).then("rounding"))

    def in_own_units(self, unit_id: str | pl.Expr) -> pl.Expr:
        """What one of that unit holds, on rows that have their product's `uom_id`."""
        return looked_up(unit_id, self.units, "size") / looked_up("uom_id", self.units, "size")

    @cached_property
    def products(self) -> pl.DataFrame:
        """Each variant that is stocked and not archived. Two companies may each have their own product with a code."""
        has_flag = "is_storable" in self.odoo.fields("product.product")
        domain = [("active", "=", True), ("is_storable", "=", True) if has_flag else ("type", "=", "product")]
        fields = ("default_code", "company_id", "product_tmpl_id", "uom_id", "uom_po_id?")
        rows = self.odoo.read("product.product", domain, *fields)
        rows = rows.with_columns(code=pl.col("default_code").str.strip_chars().replace("", None))
        is_shared = pl.col("company_id").is_null().any().over("code")
        namesakes = pl.when(is_shared).then(pl.len().over("code")).otherwise(pl.len().over("code", "company_id"))
        item = _code_or_id("code", namesakes == 1)
        return rows.select("product_tmpl_id", "uom_id", "uom_po_id", product_id="id", item=item, owner_id="company_id")

    def name_of(self, model: str, ids: pl.Series) -> pl.Series:
        rows = self.odoo.read(model, [("id", "in", ids.drop_nulls().unique().to_list())], "display_name")
        return ids.to_frame().select(looked_up(ids.name, rows, "display_name")).to_series()


def looked_up(record_id: str | pl.Expr, records: pl.DataFrame, column: str) -> pl.Expr:
    key = pl.col(record_id) if isinstance(record_id, str) else record_id
    return key.replace_strict(records["id"], records[column], default=None, return_dtype=records.schema[column])


def _code_or_id(column: str, is_own: pl.Expr) -> pl.Expr:
    """Odoo lets a code be empty or shared. The record's id then tells it apart, as in A-1#42."""
    code = pl.col(column)
    return pl.when(code.is_not_null() & is_own).then(code).otherwise(pl.format("{}#{}", code.fill_null(""), "id"))
