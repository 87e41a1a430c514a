"""Files of one table that repeat each other.

In most tables a row that two files have counts once. Two sales may be alike by chance, so files of demand are judged by
the days that both cover: they repeat each other, or are different channels that add up.
"""

from dataclasses import dataclass, field
from datetime import date
from itertools import combinations

import polars as pl

from ...config.errors import InputError
from ...config.tables import KEY
from .guesses import Guess
from .headers import TableSpec
from .raw import FILE, RawTable

# The share of their lines that two files have in common, where they are repeats, and where they are distinct.
_REPEATED = 0.8
_DISTINCT = 0.5
_SAME_SPAN = 0.8  # the share of their days that two channels' files have in common


def without_repeats(files: list[pl.LazyFrame], columns: list[str]) -> pl.LazyFrame:
    """The files' rows together.

    A row that another file has too counts once. Rows that are alike within one file all count.
    """
    if len(files) == 1:
        return files[0]
    numbered = pl.concat(rows.with_columns(repeat=pl.int_range(pl.len()).over(columns)) for rows in files)
    return numbered.unique([*columns, "rule", "repeat"], keep="first", maintain_order=True).drop("repeat")


def repeats_days(spec: TableSpec, raw: RawTable) -> bool:
    """Whether most days that several files have are the same in them. The parts of one table only are by chance."""
    found = spec.with_detected_profile(list(raw.schema)).matched(raw.label, list(raw.schema))
    if any(raw.schema[header].is_nested() for header in found.values()):
        return False
    day = pl.col(found["date"]).cast(pl.Date) if raw.schema[found["date"]].is_temporal() else pl.col(found["date"])
    digests = raw.scan().group_by(FILE, day=day).agg(digest=(pl.struct(*found.values()).hash() // 2**32).sum())
    shared = digests.group_by("day").agg(files=pl.len(), kinds=pl.col("digest").n_unique()).filter(pl.col("files") > 1)
    repeats = shared.select(pl.col("kinds") < pl.col("files")).collect().to_series()
    return repeats.sum() > max(1, len(repeats) / 2)


@dataclass
class _File:
    label: str
    rows: pl.LazyFrame
    first: date
    last: date
    lines_on_last: int
    has_orders: bool
    repeats: list[pl.Expr] = field(default_factory=list[pl.Expr])  # its rows that a newer file has too


def counted_once(
    labels: list[str], files: list[pl.LazyFrame], chosen: str | None
) -> tuple[list[pl.LazyFrame], list[Guess]]:
    """The files of demand without their repeats.

    Of two files that repeat each other, the one that ends later is kept for the days they share.
    """
    if len(files) == 1 or chosen == "add":
        return files, []
    day = pl.col("date")
    spans = pl.collect_all(
        rows.select(day.min(), last=day.max(), lines=(day == day.max()).sum(), orders=pl.col("order").count() > 0)
        for rows in files
    )
    found = [_File(label, rows, *span.row(0)) for label, rows, span in zip(labels, files, spans, strict=True)]
    dated = sorted(
        (file for file, span in zip(found, spans, strict=True) if span.item(0, 0)),
        key=lambda file: (file.last, file.lines_on_last),
    )
    guesses = [
        guess
        for older, newer in combinations(dated, 2)
        if newer.first <= older.last and (guess := _resolve_overlap(older, newer, chosen))
    ]
    return [file.rows.remove(pl.any_horizontal(False, *file.repeats)) for file in found], guesses


def _resolve_overlap(older: _File, newer: _File, chosen: str | None) -> Guess | None:
    """Marks the older file's `repeats`, leaves both to be added, or refuses where it is unclear."""
    first = max(older.first, newer.first)
    last = older.last
    line = [*KEY, "date", "quantity", *(["order"] if older.has_orders and newer.has_orders else []), "repeat"]

    def shared(file: _File, other: _File) -> pl.DataFrame:
        rows = file.rows.filter(pl.col("date").is_between(first, last))
        rows = rows.join(other.rows.select(KEY).unique(), KEY, "semi", nulls_equal=True, maintain_order="left")
        return rows.with_columns(repeat=pl.int_range(pl.len()).over(line[:-1])).select(*line, "row").collect()

    old = shared(older, newer)
    new = shared(newer, older)
    if old.is_empty() or new.is_empty():
        return None
    repeated = old.join(new, line, "semi", nulls_equal=True)
    share = repeated.height / max(_lines_expected(old, new, first, last), 1)
    where = f"{older.label} and {newer.label} both cover {first} to {last}"
    if chosen or share >= _REPEATED:
        # The newer file may begin in the middle of its first day.
        is_whole_day = pl.col("date") > newer.first if older.first < newer.first and not chosen else pl.lit(True)
        gone = pl.concat([old.filter(is_whole_day)["row"], repeated["row"]])
        older.repeats.append(pl.col("row").is_in(gone.implode()) & pl.col("date").is_between(first, last))
        return Guess(f"{where}, which is counted once", 'input.overlap = "newest"')
    is_same_span = (last - first).days >= _SAME_SPAN * (newer.last - min(older.first, newer.first)).days
    if (share < _DISTINCT and (is_same_span or first == last)) or (share == 0 and "order" in line):
        return Guess(f"{where} with different lines, which are added", 'input.overlap = "add"')
    raise InputError(
        f"{where}, and {share:.0%} of their lines there are the same. If one repeats or corrects the other,"
        ' set input.overlap = "newest". If they are different sales, set input.overlap = "add".'
    )


def _lines_expected(old: pl.DataFrame, new: pl.DataFrame, first: date, last: date) -> int:
    """The lines that the files would share if they were repeats.

    If they were repeats: all of the fuller file's, except on the edges, where one file may have part of a day.
    """
    days = (
        old.group_by("date")
        .len("old")
        .join(new.group_by("date").len("new"), "date", "full", coalesce=True)
        .fill_null(0)
    )
    is_edge = pl.col("date").is_in([first, last])
    return days.select(
        pl.when(is_edge).then(pl.min_horizontal("old", "new")).otherwise(pl.max_horizontal("old", "new")).sum()
    ).item()
