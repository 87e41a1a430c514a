"""Match the codes of one table to those of another, as a person would."""

from collections.abc import Sequence

import polars as pl


def tidy_codes(rows: pl.DataFrame, default_location: str | None) -> pl.DataFrame:
    location = pl.col("location").str.strip_chars().replace("", None)
    return rows.with_columns(pl.col("item").str.strip_chars(), location.fill_null(pl.lit(default_location, pl.String)))


def _folded(code: pl.Expr) -> pl.Expr:
    """A code without case, odd spaces, or the .0 that it gets when it passes through a number."""
    return code.str.normalize("NFC").str.to_lowercase().str.replace_all(r"\s+", " ").str.replace(r"^(\d+)\.0$", "$1")


def with_known_spelling(rows: pl.DataFrame, column: str, known: pl.Series) -> pl.DataFrame:
    """The rows with their codes spelt as the known ones are.

    A code that is not among the known ones takes the spelling of the only one that is the same when folded.
    """
    if rows.is_empty():
        return rows
    strangers = rows.select(column).drop_nulls().unique().filter(~pl.col(column).is_in(known.implode()))
    if strangers.is_empty():
        return rows
    # A site that is named in a header may have _ for its spaces.
    folded = _folded(pl.col(column).str.replace_all("_", " " if column == "location" else "_")).alias("folded")
    spellings = known.unique().to_frame(column).select(folded, spelling=column).filter(pl.col("folded").is_unique())
    found = strangers.with_columns(folded).join(spellings, "folded")
    return rows.with_columns(pl.col(column).replace(found[column], found["spelling"]))


def with_known_keys(rows: pl.DataFrame, known: pl.DataFrame) -> pl.DataFrame:
    return with_known_spelling(with_known_spelling(rows, "item", known["item"]), "location", known["location"])


def in_one_place(rows: pl.DataFrame, series: pl.DataFrame, default_location: str) -> tuple[pl.DataFrame, list[str]]:
    """The rows at the default location if no series has another, and a note that says so.

    Where nothing is planned by location, the rows' locations are shelves of the one place. Also returns a note.
    """
    places = rows["location"].drop_nulls().unique()
    is_named = (places.str.to_lowercase() == default_location.lower()).any()
    if places.is_empty() or is_named or (series["location"] != default_location).any():
        return rows, []
    note = f"No series has a location, so {some_of(places)} count as one place. To leave some out, filter that column."
    return rows.with_columns(location=pl.lit(default_location)), [note]


def with_matches(table: pl.DataFrame, other: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    """A left join to at most one row each, which does not copy the wide table."""
    matches = table.select(keys).join(other, keys, "left", maintain_order="left").drop(keys)
    return table.hstack(matches.rechunk())  # one column in other chunks would make each later select copy them all


def for_each_series(rows: pl.DataFrame, series: pl.DataFrame) -> pl.DataFrame:
    """Each row with the `series_id` and location of every series it is about. No location means all of the item's."""
    keys = series.select("item", "location", "series_id")
    rows = with_known_keys(rows, keys)
    if rows.is_empty():
        keys = keys.clear()
    everywhere = rows.filter(pl.col("location").is_null()).drop("location").join(keys, "item")
    return pl.concat([rows.join(keys, ["item", "location"]), everywhere], how="diagonal")


def with_owners(rows: pl.DataFrame, series: pl.DataFrame, names: Sequence[str]) -> pl.DataFrame:
    """Each row with each location, group or the like of the series that it is for, as `own_…`. Empty means all."""
    owners = series.select(names).unique().select(pl.all().name.prefix("own_"))
    fits = (pl.col(name).is_null() | (pl.col(name) == pl.col(f"own_{name}")) for name in names)
    return rows.join(owners, how="cross").filter(*fits)


def matching_notes(codes: pl.DataFrame, series: pl.DataFrame) -> list[str]:
    """What a planner should know about how the demand's codes met the items table's."""
    matched = codes.drop_nulls("series_id")
    unmatched = codes.filter(pl.col("series_id").is_null(), ~pl.col("item").is_in(codes["kit"].drop_nulls().implode()))
    unmatched = unmatched.join(matched, "source_key", "anti")
    notes: list[str] = []
    spelt = pl.col("spelt_item").str.strip_chars()
    respelt_items = matched.filter(spelt != pl.col("item")).filter(_folded(spelt) == _folded(pl.col("item")))[
        "spelt_item"
    ]
    if len(respelt_items):
        notes.append(f"Matched to the items table though spelt a little differently: {some_of(respelt_items)}.")
    if len(mangled := codes.filter(spelt.str.contains(r"^\d([.,]\d+)?E\+\d+$"))["spelt_item"]):
        notes.append(
            f"A spreadsheet seems to have rounded long codes, such as {some_of(mangled)}. Export them as text."
        )
    if unmatched.height:
        count = unmatched.select("item", "location").n_unique()
        note = f"Left alone: {count:,} series with demand that the items table lacks ({some_of(unmatched['item'])})."
        notes.append(note + unknown_locations(unmatched, series))
        bare = pl.col("item").str.strip_chars_start("0").alias("bare")
        unsold = series.select("item").join(matched.select("item"), "item", "anti").with_columns(bare)
        pairs = unmatched.select("item", bare).join(unsold, "bare").filter(pl.col("item") != pl.col("item_right"))
        for theirs, ours in pairs.select("item", "item_right").sort("item").head(1).rows():
            notes.append(
                f'Leading zeros seem to be lost: the demand has "{theirs}" and the items table "{ours}".'
                " They count as different items; export both columns as text."
            )
    return notes


def unplaced_demand(codes: pl.DataFrame, series: pl.DataFrame, label: str) -> list[str]:
    """A warning if planned items have demand without a location, such as web orders, which no series gets."""
    lost = codes.filter(pl.col("series_id").is_null(), pl.col("spelt_location").fill_null("").str.strip_chars() == "")
    lost = lost.join(series, "item", "semi")
    if lost.is_empty():
        return []
    return [
        f"{label}: demand with an empty location is left out, for {some_of(lost['item'])}."
        f" Set defaults.location to the one"
        f" that serves it: {some_of(series['location'])}."
    ]


def other_locations(given: pl.Series, expected: pl.Series) -> str:
    """A sentence that names the locations, if some are strange and some are missing.

    >>> other_locations(pl.Series(["Nord", "South"]), pl.Series(["North", "South"]))
    'It has the location "Nord" and lacks "North", which may be the same one spelt another way.'
    """
    given = given.drop_nulls().unique()
    expected = expected.drop_nulls().unique()
    strange = given.filter(~given.is_in(expected.implode()))
    missing = expected.filter(~expected.is_in(given.implode()))
    words = f"It has the location {some_of(strange)} and lacks {some_of(missing)}"
    return f"{words}, which may be the same one spelt another way." if len(strange) and len(missing) else ""


def unknown_locations(rows: pl.DataFrame, series: pl.DataFrame) -> str:
    """A sentence, with a leading space, if rows of planned items are at locations that no series has."""
    planned = series["location"].unique()
    strange = rows.filter(~pl.col("location").is_in(planned.implode())).join(series, "item", "semi")["location"]
    words = f" No series is at the location {some_of(strange)}; they are at {some_of(planned)}. Check the spelling."
    return words if len(strange) else ""


def some_of(codes: pl.Series, most: int = 4) -> str:
    """Some codes for a message.

    >>> some_of(pl.Series(["b", "a", "b", "c"]), most=2)
    '"a", "b" and 1 more'
    """
    distinct = codes.drop_nulls().unique().sort()
    more = f" and {len(distinct) - most:,} more" if len(distinct) > most else ""
    return ", ".join(f'"{code}"' for code in distinct.head(most)) + more


def unused_note(label: str, what: str, codes: pl.Series) -> list[str]:
    unused = "1 row was not used, as it is" if len(codes) == 1 else f"{len(codes):,} rows were not used, as they are"
    return [f"{label}: {unused} for {what}: {some_of(codes)}."] if len(codes) else []
