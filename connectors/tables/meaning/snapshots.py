"""A table of today is a snapshot. Where it holds several, the latest counts."""

import re
from collections.abc import Sequence
from pathlib import Path

import polars as pl

from ....config.columns import day
from ....config.settings import Settings
from ....config.tables import KEY
from ..cells.values import read_cells
from ..guesses import Guess
from ..raw import RawTable, numbered

_STAMP = re.compile(
    r"(?<!\d)(?:(?P<year>20\d\d)[-_.]?(?P<month>0[1-9]|1[0-2])[-_.]?(?P<day>[0-3]\d)"
    r"|(?P<day_first>[0-3]\d)\.(?P<month_second>0[1-9]|1[0-2])\.(?P<year_last>20\d\d))"
    r"(?P<time>T\d{4,6}|[-_ T]?[0-2]\d[0-5]\d[0-5]\d|[-_ T][0-2]\d[-.:][0-5]\d(?:[-.:]\d\d)?)?(?!\d)"
)
_PART_NUMBER = re.compile(r"(?i)part\d+|(?<![a-z\d])\d+|[\W_]")  # unlike the 2 of store2
# Of all dates × rows, the shares that snapshots have. Dated batches or orders have a date of their own each.
_SURE_COVERAGE = 0.8
_DOUBTFUL_COVERAGE = 0.6
BATCH_HEADER = re.compile(r"(lot|batch|serial|charge|parti)(no|nr|number|nummer|id|code)?")


def latest_files(files: list[Path], root: Path) -> tuple[list[Path], list[Guess]]:
    """Of files whose paths differ by a date, those of the latest."""
    stamps: dict[Path, tuple[str, str]] = {}
    for file in files:
        path = file.relative_to(root).with_suffix("").as_posix()
        if found := _STAMP.search(path):
            rest = path[found.end() :]
            family = path[: found.start()] + ("" if "/" in rest else _PART_NUMBER.sub("", rest))
            parts = ("year", "year_last", "month", "month_second", "day", "day_first", "time")
            stamps[file] = family, re.sub(r"\D", "", "".join(found[part] or "" for part in parts))
    latest = dict(sorted(stamps.values()))
    older = [file for file, (family, stamp) in stamps.items() if stamp != latest[family]]
    guesses = [Guess(f"{len(older):,} files of earlier dates are left out, such as {file}") for file in older[-1:]]
    return [file for file in files if file not in older], guesses


def latest_rows(
    files: Sequence[pl.LazyFrame], label: str, table: str, header: str, settings: Settings, *, is_sure: bool
) -> tuple[list[pl.LazyFrame], list[Guess]]:
    """Of rows with the texts `as_of` and `batch`, those of the latest date. Each site's stock has its own.

    A column that `is_sure` holds the snapshot's date. Another does only if the same rows come on each date.
    """
    identity = ["item", "site", "batch", *(["expiry_date"] if table == "stock" else ["order", "due_date", "quantity"])]
    site = pl.col("location").str.normalize("NFKC").str.to_lowercase().str.replace_all(r"[\W_]", "")
    sited = [file.with_columns(site=site) for file in files]
    rows = pl.concat(file.select(*identity, "as_of") for file in sited).drop_nulls("as_of").unique().collect()
    texts = rows.select(pl.col("as_of").unique().alias(header))
    if texts.height < 2:
        return list(files), []
    # Where orders have no due date, that column may be it.
    coverage = rows.height / texts.height / rows.n_unique(identity) * (table == "stock" or rows["due_date"].count() > 0)
    repeats = coverage >= _SURE_COVERAGE
    setting = f'columns.{table}.as_of = "{header}"'
    if not (is_sure or repeats):
        doubt = (
            f"rows come on several dates of {header}, and are added. If only the latest date counts, set {setting};"
            f' if not, columns.{table}.as_of = ""'
        )
        return list(files), [Guess(doubt, is_doubt=True)] if coverage > _DOUBTFUL_COVERAGE else []
    raw = RawTable.of(label, numbered(texts.lazy(), label))
    [cells], _ = read_cells(raw, raw.scan(), {day("as_of"): header}, settings)
    rows = rows.join(texts.select(as_of=header, date=cells.value), "as_of")
    among = [] if table != "stock" else ["site"] if coverage > _DOUBTFUL_COVERAGE else ["item", "site"]
    latest = pl.col("date").max()
    older = rows.filter(pl.col("date") < (latest.over(among) if among else latest)).select(*among, "as_of").unique()
    guess = Guess(
        f"{header} has several dates, and the latest counts, which is {rows['date'].max()}",
        setting,
    )
    kept = [file.join(older.lazy(), older.columns, "anti", nulls_equal=True, maintain_order="left") for file in sited]
    return [file.drop("site") for file in kept], [guess] if older.height else []


def repeated_series(rows: pl.DataFrame) -> list[Guess]:
    """A warning if most series have stock in several files, as in yesterday's export and today's."""
    files = rows.group_by(KEY).agg(pl.col("file").n_unique())["file"]
    finding = (
        "most series are in several of its files, and their stock is added. If some files are older, remove them,"
        " or put each file's date in its name, as in stock_2026-03-02.csv"
    )
    return [Guess(finding, is_doubt=True)] if 2 * (files > 1).sum() > len(files) else []
