"""Hand the rows of the optional tables to the series that they are about."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date

import dataframely as dy
import polars as pl

from ...config.errors import InputError
from ...config.limits import MAX_SHARED_KINDS, MAX_SHARED_PROMOTIONS
from ...config.tables import KEY
from ...connectors.tables.reader import Table
from ...connectors.workspace import FrameFile
from ...schemas.forecast import Corrections
from ...schemas.inputs import Receipts, SeasonalIndices
from ...schemas.series import (
    ClosedLocations,
    ClosedSpans,
    DaysOff,
    GivenProfiles,
    IgnoredSpans,
    MarkedSpans,
    PromotionSpans,
    SeriesForecasts,
    SupplierTerms,
)
from ...transforms.calendars import Calendars
from ...transforms.catalogue.matching import (
    for_each_series,
    some_of,
    unused_note,
    with_known_keys,
    with_known_spelling,
)
from ...transforms.catalogue.receipts import delivered
from ...transforms.catalogue.series import Catalogue
from ...transforms.catalogue.suppliers import SupplierTables
from ...transforms.forecast.given_seasons import given_profiles
from ...transforms.history.ignored_days import empty_shelves, with_backwards_rejected
from .context import RunContext


@dataclass(frozen=True)
class SeriesFiles:
    """What shards need of the optional tables. All of it is part of a date's fingerprint."""

    profiles: FrameFile[GivenProfiles] | None = None
    forecasts: FrameFile[SeriesForecasts] | None = None
    ignored_days: FrameFile[IgnoredSpans] | None = None
    closed_locations: FrameFile[ClosedLocations] | None = None
    empty_shelves: FrameFile[IgnoredSpans] | None = None
    promotions: FrameFile[PromotionSpans] | None = None
    shared_promotions: FrameFile[PromotionSpans] | None = None
    marks: FrameFile[MarkedSpans] | None = None
    corrections: FrameFile[Corrections] | None = None
    terms: FrameFile[SupplierTerms] | None = None
    closures: FrameFile[ClosedSpans] | None = None
    days_off: FrameFile[DaysOff] | None = None

    def calendars(self) -> Calendars | None:
        if not (self.terms and self.closures and self.days_off):
            return None
        return Calendars(self.terms.read(), self.closures.read(), self.days_off.read())

    def names(self) -> list[str]:
        return [name for name, file in vars(self).items() if file]

    def known_on(self, as_of: date) -> Iterator[tuple[str, pl.DataFrame]]:
        for name, rows in ((name, file.scan()) for name, file in vars(self).items() if file):
            is_known = (pl.col("made_on") < as_of).fill_null(True) if "made_on" in rows.collect_schema() else True
            yield name, rows.filter(is_known).collect()


def match_to_series(
    context: RunContext, tables: dict[str, Table], catalogue: Catalogue
) -> tuple[Catalogue, SeriesFiles, list[str], list[str]]:
    """The catalogue with the optional tables' rejects, those tables as files by series, and notes and warnings."""
    write = context.workspace.write
    files = SeriesFiles()
    notes = list[str]()
    if table := tables.get("seasonal_indices"):
        profiles, bad = given_profiles(SeasonalIndices.cast(table.rows), catalogue.series)
        files = replace(files, profiles=write("profiles", profiles))
        catalogue = catalogue.rejecting(bad.with_columns(date=pl.lit(None, pl.Date)), "date", ["location", "group"])
    if table := tables.get("forecasts"):
        good = table.rows.filter(pl.col("rule").is_null()).with_columns(is_for_all=pl.col("location").is_null())
        # A forecast for every site reaches a warehouse through its branches.
        warehouses = catalogue.series.select("item", location="supplied_by", is_for_all=True).drop_nulls()
        good = for_each_series(good, catalogue.series).join(warehouses, warehouses.columns, "anti")
        files = replace(files, forecasts=write("forecasts", SeriesForecasts.cast(good.sort("series_id"))))
        catalogue = catalogue.rejecting(table.rows, dated_by="made_on")
    elif context.settings.sigma.basis == "forecast_error":
        raise InputError("sigma.basis = forecast_error needs forecasts. Name them with --forecasts.")
    if table := tables.get("receipts"):
        good, notes = delivered(Receipts.cast(table.rows), catalogue.series, catalogue.aliases, table.label)
        catalogue = replace(catalogue.rejecting(table.rows, dated_by="receipt_date"), receipts=good)
    warnings: list[str] = []
    if "suppliers" in tables or "closures" in tables:
        catalogue = replace(catalogue, suppliers=(suppliers := _suppliers(context, tables, catalogue)))
        terms = suppliers.calendars.terms
        closures = suppliers.calendars.closures
        warnings = suppliers.warnings
        files = replace(files, terms=write("terms", terms), closures=write("closures", closures))
        files = replace(files, days_off=write("days-off", suppliers.calendars.days_off))
    if table := tables.get("ignore_days"):
        # A span counts as made on its first day, so that it does not touch the fingerprints of earlier dates.
        rows = with_backwards_rejected(table.rows).with_columns(made_on="from")
        for_all = pl.col("item").is_null()
        closures = with_known_keys(rows.filter(for_all, pl.col("rule").is_null()), catalogue.series)
        spans = catalogue.for_successors_too(rows.filter(~for_all, pl.col("rule").is_null())).sort("series_id")
        files = replace(
            files,
            ignored_days=write("ignored", IgnoredSpans.cast(spans)),
            closed_locations=write("closed-locations", ClosedLocations.cast(closures)),
        )
        catalogue = catalogue.rejecting(rows, dated_by="from", shared_by=["location"])
    if table := tables.get("stock_history"):
        good = table.rows.filter(pl.col("rule").is_null())
        own = for_each_series(good, catalogue.series)["series_id"]
        good = catalogue.for_successors_too(good.with_columns(shelf=pl.struct(KEY).rank("dense")))
        files = replace(files, empty_shelves=write("empty-shelves", empty_shelves(good, own)))
        catalogue = catalogue.rejecting(table.rows, dated_by="date")
    if table := tables.get("promotions"):
        catalogue, own, shared = _promotions(table, catalogue)
        files = replace(
            files, promotions=write("promotions", own), shared_promotions=write("shared-promotions", shared)
        )
    if (marks := context.marked_days()).height:
        marks = catalogue.for_successors_too(marks).sort("series_id", maintain_order=True)
        files = replace(files, marks=write("marks", MarkedSpans.cast(marks)))
    if (corrections := context.corrections()).height:
        corrections = for_each_series(corrections, catalogue.series).sort("series_id", "number")
        files = replace(files, corrections=write("corrections", Corrections.cast(corrections)))
    return catalogue, files, notes, warnings + _unused_rows(tables, catalogue)


def _suppliers(context: RunContext, tables: dict[str, Table], catalogue: Catalogue) -> SupplierTables:
    named = [rows["supplier"] for rows in (catalogue.series, catalogue.receipts) if rows is not None]
    known = pl.concat([*named, pl.Series([context.settings.defaults.supplier], dtype=pl.String)])
    return SupplierTables.of({name: table.rows for name, table in tables.items()}, known, context.settings.calendar)


def _promotions(
    table: Table, catalogue: Catalogue
) -> tuple[Catalogue, dy.DataFrame[PromotionSpans], dy.DataFrame[PromotionSpans]]:
    """The catalogue with their rejects, the promotions of single items, and those that groups or locations share."""
    rows = with_backwards_rejected(table.rows).with_columns(pl.col("kind").str.to_lowercase(), made_on="known_on")
    rows = with_known_spelling(rows, "group", catalogue.series["group"])
    for_all = pl.col("item").is_null()
    own = catalogue.for_successors_too(rows.filter(~for_all, pl.col("rule").is_null())).sort("series_id")
    shared = with_known_keys(rows.filter(for_all, pl.col("rule").is_null()), catalogue.series)
    if shared.height > MAX_SHARED_PROMOTIONS or shared["kind"].n_unique() > MAX_SHARED_KINDS:
        raise InputError(
            f"{table.label}: has {shared.height:,} promotions without an item, of {shared['kind'].n_unique():,} kinds."
            f" The limit is {MAX_SHARED_PROMOTIONS:,}, of {MAX_SHARED_KINDS} kinds. Check that its items are there."
        )
    shared = shared.with_columns(series_id=pl.lit(None, pl.Int32))
    catalogue = catalogue.rejecting(rows, dated_by="known_on", shared_by=["location", "group"])
    return catalogue, PromotionSpans.cast(own), PromotionSpans.cast(shared)


def _unused_rows(tables: dict[str, Table], catalogue: Catalogue) -> list[str]:
    series = catalogue.series
    warnings = list[str]()
    for table in filter(None, map(tables.get, ("forecasts", "ignore_days", "promotions", "stock_history"))):
        keys = table.rows.drop_nulls("item").group_by(KEY).len().with_row_index("key")
        unused = keys.join(catalogue.for_successors_too(keys), "key", "anti")
        codes = unused.select(
            pl.concat_str(KEY, separator=" at ", ignore_nulls=True).repeat_by("len").explode()
        ).to_series()
        warnings += unused_note(table.label, "series that are not planned", codes.drop_nulls())
    for shared, name in (("promotions", "group"), ("promotions", "location"), ("ignore_days", "location")):
        if table := tables.get(shared):
            codes = with_known_spelling(table.rows.filter(pl.col("item").is_null()), name, series[name])[
                name
            ].drop_nulls()
            warnings += unused_note(
                table.label, f"{name}s that no series has", codes.filter(~codes.is_in(series[name].implode()))
            )
    if table := tables.get("kits"):
        known = pl.concat([series["item"], catalogue.successors["item"], table.rows["kit"]]).drop_nulls()
        codes = with_known_spelling(table.rows, "component", known)["component"]
        warnings += unused_note(
            table.label, "components that are not planned", codes.filter(~codes.is_in(known.implode()))
        )
        known = pl.concat([catalogue.codes["kit"], table.rows["component"]]).drop_nulls()
        codes = with_known_spelling(table.rows, "kit", known)["kit"].drop_nulls()
        warnings += unused_note(table.label, "kits that have no demand", codes.filter(~codes.is_in(known.implode())))
    unsold = catalogue.moves.join(catalogue.codes.select(item="sold_as", location="sold_at"), KEY, "anti")
    if unsold.height and unsold.height == catalogue.moves.height:
        warnings.append(f"replaces_location names {some_of(unsold['location'])}, where those items have no demand.")
    return warnings
