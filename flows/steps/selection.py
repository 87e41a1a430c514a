"""Settle, for each as-of date, which series are computed, and whether the inputs allow it at all."""

import logging
from dataclasses import dataclass
from datetime import date
from importlib.metadata import version

import dataframely as dy
import polars as pl

from ...config.errors import InputError
from ...config.settings import Settings
from ...config.tables import KEY
from ...connectors.demand.history import yearly_demand
from ...connectors.store import Store
from ...connectors.workspace import FrameFile
from ...schemas.parameters import Parameters
from ...schemas.series import Aliases, ClosedLocations, Rejects, Series
from ...transforms.catalogue.items import doubtful_values
from ...transforms.catalogue.matching import matching_notes, some_of
from ...transforms.catalogue.refusals import require_costs, require_matches, too_many_rejects
from ...transforms.catalogue.sources import LACKS_BRANCH, transfer_warnings
from ...transforms.catalogue.suppliers import with_minimum_days
from ...transforms.dates import YEAR_DAYS
from ...transforms.forecast.hindcast import latest_refit
from ...transforms.history.periods import extract_start
from ...transforms.quality.refusals import require_daily, require_demand, require_fresh
from ...transforms.quality.staleness import silences
from ..runtime.tasks import task
from .cache import digest
from .context import RunContext
from .read import Inputs

_log = logging.getLogger(__name__)

VERSION = version("reorder")


@dataclass(frozen=True)
class SeriesSelection:
    """The series to compute on one date, and those that are rejected."""

    as_of: date
    series: FrameFile[Series]
    rejects: dy.DataFrame[Rejects]
    silences: pl.DataFrame  # of each location
    fingerprint: str  # tells whether a stored table is up to date
    notes: list[str]
    warnings: list[str]
    aliases: dy.DataFrame[Aliases]

    def without_withheld(
        self, parameters: dy.LazyFrame[Parameters], store: Store | None = None
    ) -> dy.LazyFrame[Parameters]:
        """The sites above a rejected branch are computed for the sake of their other branches, but get no new point.

        They keep their last row in the `store`, if it has one, so that they are still bought.
        """
        withheld = self.rejects.filter(rule=LACKS_BRANCH).lazy()
        if LACKS_BRANCH not in self.rejects["rule"]:
            return parameters
        rows = parameters.join(withheld, KEY, "anti", maintain_order="left")
        kept = store.read_before(self.as_of, lambda table: table.join(withheld, KEY, "semi")) if store else None
        if kept is not None:
            rows = pl.concat([rows, kept.lazy().with_columns(as_of=self.as_of)]).sort(KEY)
        return Parameters.cast(rows)


@task("select series")
def select_series(
    context: RunContext, inputs: Inputs, dates: list[date], store: Store | None = None, *, refuse_stale: bool = False
) -> list[SeriesSelection]:
    """Each date's selection. A date that is refused for its rejects leaves them in `store`, to be looked up."""
    settings = context.settings
    catalogue = inputs.catalogue
    label = inputs.tables["demand"].label
    closures = (
        inputs.files.closed_locations.rows_of(inputs.history.whole)
        if inputs.files.closed_locations
        else ClosedLocations.create_empty()
    )
    calendars = inputs.files.calendars()
    rates = _rates_at_refits(context, inputs, dates) if calendars and calendars.has_minimums else None
    selections: list[SeriesSelection] = []
    before = pl.DataFrame()
    for as_of, demand in zip(
        dates, yearly_demand(inputs.history.whole.line_files, dates, context.resources), strict=True
    ):
        silent = silences(inputs.location_days, closures, as_of, settings)
        recorded_from = extract_start(inputs.location_days, as_of, settings.history.period)
        series, rejects = catalogue.on(
            as_of, recorded_from, silent.filter("is_overdue", "is_longest")["location"], demand, settings
        )
        if calendars and rates:
            series = Series.cast(with_minimum_days(series, calendars, rates[latest_refit(as_of)]))
        if catalogue.codes.is_empty() and rejects.height:  # then the rejects say why there is no demand
            _refuse_for_rejects(inputs, as_of, rejects, 0, store, settings)
        warnings = inputs.warnings + require_demand(inputs.location_days, as_of, label, settings)
        warnings += transfer_warnings(series, demand, label) + doubtful_values(series)
        warnings += require_daily(inputs.location_days, as_of, label, settings)
        if "items" in inputs.tables:
            require_matches(catalogue.codes, catalogue.series, as_of, (label, inputs.tables["items"].label))
        _refuse_for_rejects(
            inputs, as_of, rejects, series.height - rejects.filter(rule=LACKS_BRANCH).height, store, settings
        )
        warnings += require_costs(series, settings)
        warnings += require_fresh(silent, as_of, label, settings, refuse_stale=refuse_stale)

        file = selections[-1].series if series.equals(before) else context.workspace.write("series", series, as_of)
        notes = inputs.notes + matching_notes(catalogue.codes.filter(pl.col("first_date") < as_of), catalogue.series)
        if len(catalogue.waiting):
            notes.append(
                f"Not bought yet, as the launch_date is far off: {some_of(catalogue.waiting)}. Until it is near, the"
                " items that they replace are planned in their place, if the items table has those."
            )
        if unused := settings.without_effect():
            notes.append(f"No effect on the points of the method {settings.method}: {', '.join(unused)}.")
        fingerprint = _fingerprint(inputs, as_of, series, rejects, settings)
        selections.append(
            SeriesSelection(as_of, file, Rejects.cast(rejects), silent, fingerprint, notes, warnings, catalogue.aliases)
        )
        before = series
        _log.info("Planned %s: %d series, %d rejected rows", as_of, series.height, rejects.height)
    return selections


def _rates_at_refits(context: RunContext, inputs: Inputs, dates: list[date]) -> dict[date, pl.DataFrame]:
    """What each series sold a day, in the year before each of those dates' refits."""
    refits = sorted(set(map(latest_refit, dates)))
    begins: date = inputs.location_days.select(pl.col("date").min()).item() or refits[0]
    totals = yearly_demand(inputs.history.whole.line_files, refits, context.resources)
    return {
        refit: sold.with_columns(pl.col("units") / min(max((refit - begins).days, 1), YEAR_DAYS))
        for refit, sold in zip(refits, totals, strict=True)
    }


def _refuse_for_rejects(
    inputs: Inputs, as_of: date, rejects: pl.DataFrame, series_left: int, store: Store | None, settings: Settings
) -> None:
    reason = too_many_rejects(rejects, series_left, settings)
    if reason is None:
        return
    lines = [f"{reason} No parameters were written for {as_of}.", *rejects["message"].unique(maintain_order=True)[:3]]
    lines += [f"Note: {note}" for note in inputs.notes]
    if store:
        store.write_rejects(as_of, Rejects.cast(rejects))
        lines.append(f"All are listed in {store.rejects_path(as_of)}.")
    raise InputError("\n".join(lines))


def _fingerprint(inputs: Inputs, as_of: date, series: pl.DataFrame, rejects: pl.DataFrame, settings: Settings) -> str:
    """A digest of all that decides this date's parameters, and of nothing dated later."""
    given = (rows for _, rows in inputs.files.known_on(as_of))
    frames = [series, rejects.select(*KEY, "rule"), *inputs.history.digests_before(as_of), *given]
    return digest(VERSION, settings.deciding_results(), *(frame.drop("series_id", strict=False) for frame in frames))
