"""The demand's lines in DuckDB: survey their days and source keys, and write them out shard by shard."""

import glob
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise
from pathlib import Path

import dataframely as dy
import duckdb
import polars as pl

from ...config.errors import TransientError
from ...config.limits import EARLIEST_DATE, LATEST_DATE, MAX_QUANTITY
from ...schemas.demand import DayDigests, DemandCodes, History, LocationDays
from ...sql.queries import Resources, identifier, query
from ..files import file_stamp

_YEAR = timedelta(365)
_MOST_OPEN_FILES = 220  # macOS allows a process 256
# Each open file holds a row group in memory.
_ROW_GROUP_LINES = 120_000
_HELD_LINES = 4_000_000
_OLDEST_SHARES = (0.02, 0.2)  # of the lines


@dataclass(frozen=True)
class DemandFile:
    """Parquet whose columns need no parsing: the user's own file, or our copy of their source."""

    path: Path
    columns: dict[str, str]  # ours to theirs
    sign: int
    stamp: tuple[int, int] | None

    @classmethod
    def at(cls, path: Path, columns: dict[str, str], sign: int = 1) -> "DemandFile":
        return cls(path, columns, sign, file_stamp(path))

    @contextmanager
    def as_lines(self, resources: Resources) -> Generator[duckdb.DuckDBPyConnection]:
        """A connection with the view `lines`."""
        item, location, unit, day, quantity, ordered_on = (
            identifier(self.columns[name]) if name in self.columns else "null"
            for name in ("item", "location", "unit", "date", "quantity", "ordered_on")
        )
        with resources.connect() as connection:
            connection.execute("set disabled_optimizers = 'join_filter_pushdown'")  # nearly every line has a match
            connection.read_parquet(glob.escape(str(self.path)), hive_partitioning=False).project(
                f"{item}::varchar as item, {location}::varchar as location, {unit}::varchar as unit,"
                f" {day} as date, {quantity}::double * {self.sign} as quantity,"
                f" {ordered_on}::date as ordered_on"
            ).create_view("lines")
            yield connection
        if file_stamp(self.path) != self.stamp:
            raise TransientError(f"{self.path}: changed while it was read. Run again when it is complete.")


@dataclass(frozen=True)
class DemandSurvey:
    """What a first pass over the lines finds."""

    codes: dy.DataFrame[DemandCodes]
    location_days: dy.DataFrame[LocationDays]
    digests: dy.DataFrame[DayDigests]
    has_later_lines: bool


def survey_lines(file: DemandFile, stop: date, resources: Resources) -> DemandSurvey | None:
    """The source keys and the locations' days before `stop`. None if some line is empty or out of range."""
    limits = {"earliest": EARLIEST_DATE, "latest": LATEST_DATE, "most_units": MAX_QUANTITY}
    with file.as_lines(resources) as connection:
        days: pl.DataFrame = connection.sql(query("location_days"), params=limits).pl()
        if days["date"].has_nulls():
            return None
        codes = _source_keys(connection, days, stop)
    if (codes["item"].fill_null("").str.strip_chars() == "").any():
        return None
    has_later_lines = (days["date"] >= stop).any()
    days = days.filter(pl.col("date") < stop, pl.col("sales") + pl.col("returns") > 0).sort("date", "location")
    digests = days.group_by("date").agg(digest=(pl.struct("location", "digest").hash() // 2**24).sum())
    return DemandSurvey(DemandCodes.cast(codes), LocationDays.cast(days), DayDigests.cast(digests), has_later_lines)


def _source_keys(connection: duckdb.DuckDBPyConnection, days: pl.DataFrame, stop: date) -> pl.DataFrame:
    """Each item, location and unit as the demand spells them, with the day of its first line.

    The oldest lines have most of them, and looking a later line up among those is far cheaper than grouping it.
    """
    lines = pl.col("sales") + pl.col("returns")
    days = days.filter(pl.col("date") < stop).sort("date").with_columns(share=lines.cum_sum() / lines.sum())
    cuts = {cut for share in _OLDEST_SHARES for cut in days.filter(pl.col("share") > share)["date"].head(1)}
    codes: pl.DataFrame = DemandCodes.create_empty()
    for first, span_stop in pairwise([date.min, *sorted(cuts), stop]):
        connection.register("known", codes.select("source_key").to_arrow())
        found: pl.DataFrame = connection.sql(query("demand_codes"), params={"first": first, "stop": span_stop}).pl()
        codes = pl.concat([codes, found])
    return codes.sort("item", "location", "unit", "first_date", nulls_last=True)


def write_history(
    file: DemandFile,
    series_map: pl.DataFrame,
    span: tuple[date, date],
    folder: Path,
    resources: Resources,
    *,
    keeps_returns: bool,
    keeps_notice: bool,
) -> None:
    """Writes the stage History of a span of days, as `shard=N/*.parquet` in the folder."""
    arguments: dict[str, object] = {"first": span[0], "stop": span[1], "folder": str(folder)}
    arguments |= {"keeps_returns": keeps_returns, "keeps_notice": keeps_notice}
    shards = min(series_map["shard"].n_unique() or 1, _MOST_OPEN_FILES)
    arguments["row_group_lines"] = min(_HELD_LINES // shards, _ROW_GROUP_LINES)
    with file.as_lines(resources) as connection:
        connection.execute("set partitioned_write_flush_threshold = 50000")  # rows that each thread holds back
        connection.execute(f"set partitioned_write_max_open_files = {_MOST_OPEN_FILES}")
        # Only of a table of its own does DuckDB know the range of `shard`, which saves a third of the time.
        connection.from_arrow(series_map.to_arrow()).create("series_map")
        connection.execute(query("history"), arguments)


def shard_files(folder: Path, shard: int | str = "*") -> list[Path]:
    return sorted(folder.glob(f"shard={shard}/*.parquet"))


def yearly_demand(files: list[Path], dates: list[date], resources: Resources) -> Iterator[pl.DataFrame]:
    """For each date, series_id and the units of the year before it. The history is read once for all of them."""
    edges = sorted({*dates, *(day - _YEAR for day in dates)})
    sums = History.create_empty().select("series_id", span=0, units="quantity")
    if files:
        spans = [number for number, (first, stop) in enumerate(pairwise(edges)) for _ in range((stop - first).days)]
        with resources.connect() as connection:
            paths = [glob.escape(str(file)) for file in files]
            connection.read_parquet(paths, hive_partitioning=False).create_view("history")
            arguments = {"spans": spans, "is_one_span": len(edges) == 2, "first": edges[0], "stop": edges[-1]}
            sums: pl.DataFrame = connection.sql(query("yearly_demand"), params=arguments).pl()
    for day in dates:
        in_year = sums.filter(pl.col("span").is_between(edges.index(day - _YEAR), edges.index(day), "left"))
        yield in_year.group_by("series_id").agg(pl.col("units").sum())
