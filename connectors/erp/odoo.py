"""Odoo's reordering rules, through its API."""

from collections.abc import Generator
from contextlib import contextmanager
from functools import cached_property

import polars as pl

from ...config.errors import ErpError, did_you_mean
from ...config.tables import KEY
from ...config.targets import OdooTarget
from ..odoo.catalogue import OdooCatalogue
from ..odoo.client import Odoo, RefusedError, connected
from ..odoo.rules import MODEL, SUPERUSER_ID, horizon_notes, read_rules, supplied_rules
from .target import Erp, Refusals, TargetContext, finite_rows, refused_rows

_WRITE_ROWS = 200
_ROUNDS_DOWN_IN = 18


@contextmanager
def opened(target: OdooTarget, context: TargetContext) -> Generator[Erp]:
    with connected(target, context.name, context.password) as odoo:
        yield OdooErp(target, odoo)


class OdooErp(Erp):
    def __init__(self, target: OdooTarget, odoo: Odoo) -> None:
        super().__init__(target.columns, target.trigger, target)
        self._odoo = odoo
        self._catalogue = OdooCatalogue(odoo)
        self._as_read = pl.DataFrame()
        present = odoo.fields(MODEL)
        for name in (name for name in self.columns.values() if name not in present):
            raise ErpError(f"{odoo.url}: {MODEL} has no field {name}.{did_you_mean(name, present)}")
        self.notes += horizon_notes(odoo)

    @cached_property
    def _multiples(self) -> pl.DataFrame:
        """The multiple in which each rule orders. It is read once, because Odoo is slow to work out the routes."""
        return supplied_rules(self._catalogue).select("id", "multiple")

    def read(self, series: pl.DataFrame) -> pl.DataFrame:
        rules = read_rules(self._catalogue, "create_uid", *self.columns.values()).join(self._multiples, "id", "left")
        self._as_read = rules.select("id", *self.columns.values())
        rows = rules.select(
            *KEY,
            *(pl.col(self.columns[ours]).cast(pl.Float64).alias(ours) for ours in self.quantities),
            replenish=pl.col(self.columns.get("replenish", "id")).cast(pl.String),
            erp_row=pl.col("id").cast(pl.UInt32),
            order_multiple=pl.col("multiple").cast(pl.Float64),
            rounds_up=self._odoo.version != _ROUNDS_DOWN_IN,
            # Odoo deletes a Manual rule of its own making once it has nothing to order, so that keeps its trigger.
            idle_fields=pl.when(create_uid=SUPERUSER_ID).then(pl.lit(["replenish"])),
        )
        return rows.with_columns(replenish=self.switch_as_number())

    def write(self, changes: pl.DataFrame) -> Refusals:
        if changes.height and not self._odoo.may("write", MODEL):
            raise self._odoo.lacks_right("change", MODEL)
        changes, refusals = finite_rows(changes, self.fields)
        for batch in changes.iter_slices(_WRITE_ROWS):
            refusals |= refused_rows(self._unchanged(batch), self._try_write)
        return refusals

    def _unchanged(self, rows: pl.DataFrame) -> pl.DataFrame:
        """The rows that Odoo still holds as they were read.

        Odoo has no write on a condition, so each batch is looked at again just before it is sent.
        """
        now = self._odoo.read(MODEL, [("id", "in", rows["erp_row"].to_list())], *self.columns.values())
        same = now.join(self._as_read, now.columns, "semi", nulls_equal=True)
        return rows.filter(pl.col("erp_row").is_in(same["id"].to_list()))

    def _try_write(self, rows: pl.DataFrame) -> str | None:
        """Writes a batch, and returns any refusal.

        `write` gives all its records the same values. `load`, which imports use, does not, and is all or nothing.
        """
        if "replenish" in self.fields:
            rows = rows.with_columns(pl.col("replenish").cast(pl.Int64).replace_strict(self.switch_words))
        data = rows.select("erp_row", *self.fields).cast(pl.String).rows()
        try:
            result = self._odoo.call(MODEL, "load", fields=[".id", *map(self.columns.get, self.fields)], data=data)
        except RefusedError as refusal:
            return str(refusal).removeprefix(f"{self._odoo.url}: ")
        errors = (message["message"] for message in result["messages"] if message["type"] == "error")
        return next((" ".join(text.split()).rstrip(".") for text in errors), None)
