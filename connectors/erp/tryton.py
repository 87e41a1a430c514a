"""Tryton's order points, for purchases and for a branch's transfers, over JSON-RPC."""

from collections.abc import Generator
from contextlib import contextmanager
from typing import Any

import polars as pl

from ...config.errors import ErpError, did_you_mean
from ...config.tables import KEY
from ...config.targets import TrytonTarget
from ..tryton import FaultError, Session, connected, value_of
from .target import Erp, Refusals, TargetContext, finite_rows, refused_rows

_MODEL = "stock.order_point"
_WRITE_ROWS = 200
_READ_ROWS = 2000
# Archiving a product or a warehouse leaves its order points, and frees its code for another.
_IN_USE = ["product.active", "location.active"]


@contextmanager
def opened(target: TrytonTarget, context: TargetContext) -> Generator[Erp]:
    with connected(target, context.name, context.password) as session:
        yield TrytonErp(target, session)


class TrytonErp(Erp):
    def __init__(self, target: TrytonTarget, session: Session) -> None:
        super().__init__(target.columns, target.trigger, target)
        self._session = session
        self._timestamps: dict[int, str] = {}
        present = session.model(_MODEL, "fields_get", [], 0)
        for name in (name for theirs in target.columns.values() if (name := theirs.partition(".")[0]) not in present):
            raise ErpError(f"{session.url}: {_MODEL} has no field {name}.{did_you_mean(name, present)}")

    def _order_points(self) -> list[dict[str, Any]]:
        names = [*self.columns.values(), *_IN_USE, "type", "location", "provisioning_location", "_timestamp"]
        is_read = ["OR", ["type", "=", "purchase"], [["type", "=", "internal"], ["provisioning_location", "!=", None]]]
        records = list[dict[str, Any]]()
        while True:
            after = ["id", ">", records[-1]["id"] if records else 0]
            domain = [after, is_read, ["company", "=", self._session.company]]
            page = self._session.model(_MODEL, "search_read", domain, 0, _READ_ROWS, [["id", "ASC"]], names)
            records += page
            if len(page) < _READ_ROWS:
                return [record for record in records if all(value_of(record, path) for path in _IN_USE)]

    def read(self, series: pl.DataFrame) -> pl.DataFrame:
        records = self._order_points()
        self._timestamps = {record["id"]: record["_timestamp"] for record in records}
        columns = {ours: [value_of(record, theirs) for record in records] for ours, theirs in self.columns.items()}
        schema = {ours: pl.Float64 if ours in self.quantities else pl.String for ours in columns}
        rows = pl.DataFrame(
            {"erp_row": list(self._timestamps), **columns}, {"erp_row": pl.UInt32, **schema}, strict=False
        )
        rows = rows.with_columns(
            is_internal=pl.Series([record["type"] == "internal" for record in records], dtype=pl.Boolean)
        )
        relation, _, attribute = self.columns.get("location", "").partition(".")
        if relation != "location" or not attribute:
            return rows.filter(~pl.col("is_internal"))
        sites = self._sites_by_storage_zone(attribute)
        site = pl.Series([sites.get(record["location"]) for record in records], dtype=pl.String)
        source = pl.Series([sites.get(record["provisioning_location"]) for record in records], dtype=pl.String)
        return _for_series(rows.with_columns(location=pl.coalesce(site, "location"), source=source), series)

    def _sites_by_storage_zone(self, attribute: str) -> dict[int, str]:
        """The warehouse of each storage location.

        An internal point names storage locations, and a series names their warehouse.
        """
        found = self._session.read("stock.location", [["type", "=", "warehouse"]], "storage_location", attribute)
        return {warehouse["storage_location"]: value_of(warehouse, attribute) for warehouse in found}

    def write(self, changes: pl.DataFrame) -> Refusals:
        changes, refusals = finite_rows(changes, self.fields)
        for batch in changes.iter_slices(_WRITE_ROWS):
            refusals |= refused_rows(batch, self._try_write)
        return refusals

    def _try_write(self, rows: pl.DataFrame) -> str | None:
        """Writes a batch, and returns any refusal.

        One call is one transaction. The timestamps make it fail if a row has changed, so it is safe to repeat.
        """
        ids = rows["erp_row"].to_list()
        values = rows.select(self.fields).rename(self.columns, strict=False).to_dicts()
        pairs = [part for row_id, row in zip(ids, values, strict=True) for part in ([row_id], row)]
        timestamps = {f"{_MODEL},{row_id}": self._timestamps[row_id] for row_id in ids}
        try:
            self._session.model(_MODEL, "write", *pairs, _timestamp=timestamps)
        except FaultError as fault:
            return str(fault).removeprefix(f"{self._session.url}: ")
        return None


def _for_series(rows: pl.DataFrame, series: pl.DataFrame) -> pl.DataFrame:
    """The order point that belongs to each series.

    A site with a purchase point buys, whatever else it has. Our point is unfit for another source than its own.
    """
    is_internal = pl.col("is_internal")
    ours = pl.col("supplied_by")
    theirs = pl.col("source")
    rows = rows.filter(~is_internal | is_internal.all().over(KEY))
    if "supplied_by" not in series.columns:
        return rows
    return rows.join(series, KEY, "left", maintain_order="left").with_columns(
        unfit=pl.when(is_internal & ours.is_null())
        .then(pl.lit("its order point is internal, and it has no supplied_by"))
        .when(~is_internal)
        .then(pl.format("it has a purchase order point, and is supplied by {}", ours))
        .when(ours != theirs)
        .then(pl.format("its order point is provisioned from {}, and it is supplied by {}", theirs, ours))
    )
