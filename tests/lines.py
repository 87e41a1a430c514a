"""Read a source of demand as a run would, and add up what it sold."""

import tempfile
from collections import Counter
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from reorder.config.loading import settings_from
from reorder.connectors.demand.opening import read_demand
from reorder.sql.queries import Resources


@dataclass
class Lines:
    sold: dict
    bad: int
    notes: str


def read_lines(source, given=None):
    with tempfile.TemporaryDirectory() as scratch:
        demand = read_demand(str(source), date(2030, 1, 1), settings_from(given or {}), Path(scratch))
        with demand.file.as_lines(Resources(Path(scratch))) as connection:
            lines = connection.sql("from lines").pl().fill_null("")
    sold = Counter()
    for *key, quantity in lines.select("item", "location", "date", "quantity").rows():
        sold[tuple(key)] += quantity
    return Lines(dict(sold), demand.table.rows.height, " ".join(demand.table.notes))
