"""Run the queries beside this file on a view of demand lines."""

import glob
from datetime import date
from importlib.resources import files
from pathlib import Path

import dataframely as dy
import duckdb
import polars as pl

from ..config.demand_filter import Kept
from ..config.errors import ReorderError
from ..config.limits import EARLIEST_DATE, LATEST_DATE, MAX_QUANTITY
from ..schemas.demand import DayDigests, DemandCodes, LocationDays


def connect(
    file: Path | None = None, memory_limit: str | None = None, timezone: str | None = None
) -> duckdb.DuckDBPyConnection:
    """A user's file is opened read-only. Nothing is ever downloaded, and the machine's zone plays no part."""
    connection = duckdb.connect(file or ":memory:", read_only=file is not None)
    connection.execute("set autoinstall_known_extensions = false; set enable_progress_bar = false")
    connection.execute("set timezone = ?", [timezone or "UTC"])
    if memory_limit:
        connection.execute("set memory_limit = ?", [memory_limit])
    return connection


def identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def key_hashes(keys: pl.DataFrame) -> pl.Series:
    with connect() as connection:
        connection.register("keys", keys.select("item", "location", position=pl.int_range(pl.len())))
        return connection.sql(_query("key_hashes")).pl().to_series()


def kept_rows(
    connection: duckdb.DuckDBPyConnection, rows: duckdb.DuckDBPyRelation, filters: dict[str, Kept]
) -> duckdb.DuckDBPyRelation:
    for number, (column, kept) in enumerate(filters.items()):
        connection.register(f"listed_{number}", pl.DataFrame({"value": kept.listed}, {"value": pl.String}))
        rows = rows.filter(f"lower({_text(column)}) {'' if kept.only else 'not'} in (from listed_{number})")
    return rows


def _text(column: str) -> str:
    return f"trim(coalesce({identifier(column)}::varchar, ''))"


class DemandQueries:
    """Demand before `stop`, from a relation whose `columns` (ours to theirs) already have usable types."""

    def __init__(
        self,
        connection: duckdb.DuckDBPyConnection,
        source: duckdb.DuckDBPyRelation,
        columns: dict[str, str],
        sign: int,
        stop: date,
        scratch: Path,
    ) -> None:
        self._connection, self._stop = connection, stop
        theirs = {ours: identifier(name) for ours, name in columns.items()}
        connection.execute("set preserve_insertion_order = false; set enable_external_file_cache = false")
        connection.execute("set partitioned_write_max_open_files = 512")
        connection.execute("set temp_directory = ?", [str(scratch / "spill")])
        lines = source.project(
            f"""{theirs["item"]}::varchar as item,
            coalesce({theirs.get("location", "null")}::varchar, '') as location,
            {theirs["date"]}::date as date,
            {sign:d} * {theirs["quantity"]}::double as quantity,
            {theirs.get("unit", "null")}::varchar as unit"""
        )
        connection.register("lines", lines)
        self._source, self._is_sale = (
            source,
            f"{sign:d} * {theirs['quantity']} > 0 and {theirs['date']}::date < '{stop}'",
        )

    def sales_by(self, column: str) -> dict[str, int]:
        """Each value of one of the source's columns, with its lines that count as sales."""
        by_value = self._source.aggregate(f"{_text(column)}, count(*) filter ({self._is_sale})", _text(column))
        return dict(by_value.fetchall())

    def codes(self) -> dy.DataFrame[DemandCodes]:
        codes = self._run("codes", latest=LATEST_DATE)
        spellings = codes.drop_nulls("item").select("item", "location", "spelling_hash")
        if spellings["spelling_hash"].n_unique() < spellings.n_unique():  # for a million series, 1 in 40 million
            clash = spellings.unique().filter(pl.col("spelling_hash").is_duplicated())["item"]
            raise ReorderError(f"The codes {clash[0]} and {clash[1]} cannot be told apart. Rename one in the export.")
        return DemandCodes.cast(codes)

    def location_days(self) -> dy.DataFrame[LocationDays]:
        return LocationDays.cast(
            self._run("location_days", earliest=EARLIEST_DATE, latest=LATEST_DATE, most=MAX_QUANTITY)
        )

    def split(self, codes: pl.DataFrame, folder: Path, *, keep_returns: bool) -> None:
        """`codes` gives each spelling_hash its series_id and shard, and the units of that series `per_kit`."""
        self._load("codes", codes)
        self._run("split", folder=str(folder), keep_returns=keep_returns)

    def digests(self, files: list[Path], keys: pl.DataFrame) -> dy.DataFrame[DayDigests]:
        """Of lines that were split. `keys` has each series_id with its key_hash."""
        if not files:
            return DayDigests.create_empty()
        self._load("keys", keys)
        paths = [glob.escape(str(file)) for file in files]
        digests: pl.DataFrame = self._connection.sql(_query("digests"), params={"files": paths}).pl()
        return DayDigests.cast(digests)

    def _load(self, name: str, rows: pl.DataFrame) -> None:
        """As a table, rows have statistics, which make a join to them cheaper."""
        self._connection.register(f"given_{name}", rows)
        self._connection.execute(f"create temporary table {name} as from given_{name}")

    def _run(self, name: str, **parameters: object) -> pl.DataFrame:
        return self._connection.sql(_query(name), params={"stop": self._stop, **parameters}).pl()


def _query(name: str) -> str:
    return files("reorder.sql").joinpath(f"{name}.sql").read_text("utf-8")
