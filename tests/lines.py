"""Read a source of demand as a run would, and add up what it sold."""

import tempfile
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from reorder.config.loading import settings_from
from reorder.connectors.demand.opening import open_demand


@dataclass
class Lines:
    sold: dict
    bad: int
    notes: str


def read_lines(source, given=None):
    with (
        tempfile.TemporaryDirectory() as scratch,
        open_demand(str(source), date(2030, 1, 1), settings_from(given or {}), Path(scratch)) as demand,
    ):
        rows = demand.queries._connection.sql("select item, location, date, sum(quantity) from lines group by all")
        sold = {row[:3]: row[3] for row in rows.fetchall()}
        return Lines(sold, demand.bad.rows.height, " ".join(demand.bad.notes))
