"""Users' tables once they are read. A cell that is empty, or could not be read, is null."""

from functools import cache
from typing import cast

import dataframely as dy

from ..config.tables import COLUMNS, TODAYS_TABLES
from .fields import count_field, described, text_field

_KINDS = {"text": dy.String, "date": dy.Date, "number": dy.Float64, "level": dy.Float64, "yes_no": dy.Bool}


class Traced(dy.Schema):
    file = text_field("Where the row came from.", nullable=True)
    row = count_field("", "Its number there, from 1.", nullable=True)
    rule = text_field("The rule that it breaks, if any.", nullable=True)
    message = text_field("What is wrong, and how to mend it.", nullable=True)


@cache
def declared(table: str, *, traced: bool = True) -> type[dy.Schema]:
    """The schema that follows from a table's declaration."""
    columns = {
        column.name: described(_KINDS[column.kind], column.meaning, column.unit, nullable=True)
        for column in COLUMNS[table]
    }
    if table in TODAYS_TABLES:
        columns["unit"] = text_field("That of the row's quantities, where the source names one.", nullable=True)
    return cast("type[dy.Schema]", type(table, (Traced if traced else dy.Schema,), columns))


class Items(declared("items")): ...


class SeasonalIndices(declared("seasonal_indices")): ...


class Receipts(declared("receipts")): ...


class Overrides(declared("overrides")): ...


class Stock(declared("stock")): ...


class OpenOrders(declared("open_orders")): ...


class CustomerOrders(declared("customer_orders")): ...


class Suppliers(declared("suppliers")): ...


class SupplierClosures(declared("closures")): ...


class Kits(declared("kits")): ...


class StockHistory(declared("stock_history")): ...
