"""Hand the rows of the optional tables to the series that they are about."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date

import polars as pl

from ...config.errors import ReorderError
from ...connectors.tables.reader import Table
from ...connectors.workspace import FrameFile
from ...schemas.inputs import Receipts, SeasonalIndices
from ...schemas.series import Closures, GivenProfiles, IgnoredSpans, SeriesForecasts
from ...transforms.catalogue.lead_times import delivered
from ...transforms.catalogue.matching import for_each_series, respelt_keys
from ...transforms.catalogue.series import Catalogue
from ...transforms.demand.ignored_days import with_backwards_rejected
from ...transforms.season.given import given_profiles
from .context import RunContext


@dataclass(frozen=True)
class SeriesFiles:
    """What shards need of the optional tables. All of it is part of a date's fingerprint."""

    profiles: FrameFile[GivenProfiles] | None = None
    forecasts: FrameFile[SeriesForecasts] | None = None
    ignored_days: FrameFile[IgnoredSpans] | None = None
    closures: FrameFile[Closures] | None = None

    def known_on(self, as_of: date) -> Iterator[pl.DataFrame]:
        for rows in (file.scan() for file in vars(self).values() if file):
            is_known = (pl.col("made_on") < as_of).fill_null(True) if "made_on" in rows.collect_schema() else True
            yield rows.filter(is_known).collect()


def match_to_series(
    context: RunContext, tables: dict[str, Table], catalogue: Catalogue
) -> tuple[Catalogue, SeriesFiles, list[str]]:
    """The catalogue comes back with these tables' rejects. Also returns notes."""
    write, files, notes = context.workspace.write, SeriesFiles(), list[str]()
    if table := tables.get("seasonal_indices"):
        profiles = given_profiles(SeasonalIndices.cast(table.without_bad_rows()), catalogue.series)
        files = replace(files, profiles=write("profiles", profiles))
    if table := tables.get("forecasts"):
        good = for_each_series(table.rows.filter(pl.col("rule").is_null()), catalogue.series)
        files = replace(files, forecasts=write("forecasts", SeriesForecasts.cast(good.sort("series_id"))))
        catalogue = catalogue.rejecting(table.rows, dated_by="made_on")
    elif context.settings.sigma.basis == "forecast_error":
        raise ReorderError("sigma.basis = forecast_error needs forecasts. Name them with --forecasts.")
    if table := tables.get("receipts"):
        good, notes = delivered(Receipts.cast(table.rows), catalogue.series, table.label)
        catalogue = replace(catalogue.rejecting(table.rows, dated_by="receipt_date"), receipts=good)
    if table := tables.get("ignore_days"):
        # A span counts as made on its first day, so that it does not touch the fingerprints of earlier dates.
        rows, for_all = with_backwards_rejected(table.rows).with_columns(made_on="from"), pl.col("item").is_null()
        closures = respelt_keys(replace(table, rows=rows.filter(for_all)).without_bad_rows(), catalogue.series)
        spans = catalogue.for_successors_too(rows.filter(~for_all, pl.col("rule").is_null())).sort("series_id")
        files = replace(
            files,
            ignored_days=write("ignored", IgnoredSpans.cast(spans)),
            closures=write("closures", Closures.cast(closures)),
        )
        catalogue = catalogue.rejecting(rows, dated_by="from")
    return catalogue, files, notes
