"""The latest projection of stock and the tables that it was made from, kept so that the page need not make it again."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import dataframely as dy
import polars as pl

from ..schemas.stages import Proposal
from .files import READ_ERRORS, whole_file


@dataclass(frozen=True)
class LastProjection:
    """The stored Proposal. A file that is missing or damaged counts as never written."""

    store_folder: Path

    def write(self, day: date, tables: dict[str, pl.DataFrame], key: str, rows: dy.LazyFrame[Proposal]) -> None:
        together = pl.DataFrame({name: table.to_struct().implode() for name, table in tables.items()})
        self._write("tables", str(day), together.lazy())
        self._write("rows", key, rows)

    def tables(self, day: date) -> dict[str, pl.DataFrame]:
        together = self._read("tables", str(day))
        return {} if together is None else {table.name: table[0].struct.unnest() for table in together}

    def rows(self, key: str) -> dy.DataFrame[Proposal]:
        """The stored rows, or none unless they were made from the same inputs."""
        rows = self._read("rows", key)
        return Proposal.create_empty() if rows is None else Proposal.cast(rows)

    def _write(self, name: str, key: str, rows: pl.LazyFrame) -> None:
        with whole_file(self.store_folder / "projection" / f"{name}.parquet") as partial:
            rows.sink_parquet(partial, compression_level=1, metadata={"reorder.key": key})

    def _read(self, name: str, key: str) -> pl.DataFrame | None:
        # One handle serves both reads, so a file that is replaced meanwhile cannot pass under the old key.
        with suppress(*READ_ERRORS), (self.store_folder / "projection" / f"{name}.parquet").open("rb") as file:
            if pl.read_parquet_metadata(file).get("reorder.key") == key:
                file.seek(0)
                return pl.read_parquet(file)
        return None
