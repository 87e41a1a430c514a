"""The first pass: fit what the catalogue shares, on a sample. It and its dearer parts are kept in the cache."""

import logging
from collections.abc import Callable
from contextlib import suppress
from datetime import date
from functools import cache, cached_property, partial
from itertools import groupby
from pathlib import Path
from typing import Any, TypeVar

import dataframely as dy
import polars as pl
from pydantic import TypeAdapter, ValidationError

from ...config.settings import Settings
from ...connectors.last_read import last_fit, write_last_fit
from ...schemas.demand import History
from ...schemas.fields import conformed
from ...schemas.series import Series
from ...transforms.dates import latest_monday
from ...transforms.forecast.hindcast import PastSpan, Refit, past_forecasts, replayed_series
from ...transforms.forecast.inputs import SeriesBatch
from ...transforms.methods import CatalogueFit, FittedMethod, Method, ReplayFit, phased_in
from ..runtime.tasks import in_threads, task
from .cache import Cache, cache_key
from .read import Inputs
from .selection import VERSION, SeriesSelection
from .shards import load_batch

_log = logging.getLogger(__name__)

Fits = dict[date, CatalogueFit]
_Fit = TypeVar("_Fit", CatalogueFit, ReplayFit)


@task("fit")
def fit_weeks(cache: Cache, inputs: Inputs, selections: list[SeriesSelection], method: Method) -> Fits:
    """Each date's fit, which is that of its Monday on the series that are sampled on the date."""
    sampled = {
        selection.as_of: conformed(selection.series.scan().filter("sampled").collect(engine="in-memory"), Series)
        for selection in selections
    }
    fits = Fits()
    for _, alike in groupby(sampled, lambda day: sampled[day]["series_id"].to_list()):
        dates = list(alike)
        sample = Sample(cache, inputs, method, sampled[dates[0]], dates)
        fits |= {day: sample.week_fit(latest_monday(day), sampled[day]) for day in dates}
    return fits


class Sample:
    """The sampled series of some dates, and what is fitted to them. Their demand is laid out only if it is needed."""

    def __init__(self, cache: Cache, inputs: Inputs, method: Method, series: pl.DataFrame, dates: list[date]) -> None:
        self._cache = cache
        self._inputs = inputs
        self._method = method
        self._series = series
        self._dates = dates

    def week_fit(self, monday: date, series: dy.DataFrame[Series]) -> CatalogueFit:
        method = self._method

        def make() -> CatalogueFit:
            if isinstance(method, FittedMethod):
                replayed = replayed_series(series, method.forecaster.options.history.period)
                spans = method.past_spans(monday, replayed, self.batch)
                past = phased_in(monday, [self._replay_fit(method, span, replayed) for span in spans])
                fit = method.fit(monday, series, self.batch, past)
            else:
                fit = method.fit(monday, series, self.batch)
            _log.info("Fitted the week of %s on %d series", monday, series.height)
            return fit

        return self._kept(CatalogueFit, self._key(method, monday, series), make)

    def _replay_fit(self, method: FittedMethod, span: PastSpan | None, series: dy.DataFrame[Series]) -> ReplayFit:
        if span is None:
            return ReplayFit()

        def make() -> ReplayFit:
            forecasts = pl.concat(in_threads(partial(self._past_forecasts, method, series), span.refits), rechunk=True)
            return method.fit_replay(span, series, self.batch, forecasts)

        return self._kept(ReplayFit, self._key((method, span), span.known_until, series), make)

    def _past_forecasts(self, method: FittedMethod, series: dy.DataFrame[Series], refit: Refit) -> pl.DataFrame:
        """One refit's past forecasts. They know no service level, so every level and every later replay shares them."""

        def write(folder: Path) -> None:
            past_forecasts(refit, series, self.batch, method.forecaster).write_ipc_stream(folder / "rows.arrows")

        begun = series.filter(self.batch.matrix.first_sale_days(series) < refit.known_until.toordinal())
        begun = begun.drop("service_level", "has_own_level", "minimum_days", "minimum_series")
        key = self._key((method.forecaster, refit), refit.known_until, begun)
        return pl.read_ipc_stream((self._cache.folder_with("fit", key, write) / "rows.arrows").read_bytes())

    def _kept(self, kind: type[_Fit], key: str, make: Callable[[], _Fit]) -> _Fit:
        def write(folder: Path) -> None:
            (folder / "fit.json").write_bytes(_as_json(kind).dump_json(make()))

        return _as_json(kind).validate_json((self._cache.folder_with("fit", key, write) / "fit.json").read_bytes())

    def _key(self, maker: object, known_until: date, series: pl.DataFrame) -> str:
        """The key of a result that rests on those series, and on the sample's inputs before that day.

        So neither a new day nor a late posting on another series voids it. A series' id changes when another is added,
        and its class only counts where classes have levels.
        """
        has_class_levels = "service_level" in series and self._method.rule.options.service.classes.levels
        deciding = series.drop("series_id", *([] if has_class_levels else ["abc_class"]))
        known = self._day_digests.filter(pl.col("made_on") < known_until)
        return cache_key(maker, known_until, deciding, self._inputs.files.names(), known)

    @cached_property
    def batch(self) -> SeriesBatch:
        inputs = self._inputs
        series = {self._method.first_fitted_day(latest_monday(min(self._dates))): self._series}
        history = self._method.forecaster.options.history
        return load_batch(inputs.files, inputs.history.whole, self._lines, series, max(self._dates), history)

    @cached_property
    def _lines(self) -> dy.DataFrame[History]:
        return self._inputs.history.whole.lines(self._series["series_id"])

    @cached_property
    def _day_digests(self) -> pl.DataFrame:
        keys = self._series.select("series_id", "key_hash")
        sold = self._lines.join(keys, "series_id").rename({"date": "made_on"})
        tables = {"demand": sold, **dict(self._inputs.files.known_on(date.max))}
        return pl.concat(_digests_by_day(rows, keys["series_id"], name) for name, rows in tables.items())


def _digests_by_day(rows: pl.DataFrame, series_ids: pl.Series, table: str) -> pl.DataFrame:
    """A digest of the rows that are about those series or about all, for each day on which some became known."""
    if "series_id" in rows:
        rows = rows.filter(pl.col("series_id").is_in(series_ids.implode()).fill_null(True)).drop("series_id")
    made_on = pl.col("made_on").fill_null(date.min) if "made_on" in rows else pl.lit(date.min)
    digests = (
        rows.with_columns(made_on=made_on, digest=rows.hash_rows()).group_by("made_on").agg(pl.col("digest").sum())
    )
    return digests.with_columns(table=pl.lit(table))


def keep_good_fit(settings: Settings, fit: CatalogueFit) -> None:
    write_last_fit(settings.out, _made_with(settings), _as_json(CatalogueFit).dump_json(fit))


def last_good_fit(settings: Settings) -> CatalogueFit | None:
    """The fit of the last night on which no series was held, if that had this version and these settings."""
    with suppress(ValidationError):
        return _as_json(CatalogueFit).validate_json(last_fit(settings.out, _made_with(settings)) or "")
    return None


def _made_with(settings: Settings) -> str:
    return f"{VERSION} {settings.deciding_results()}"


@cache
def _as_json(kind: type[Any]) -> TypeAdapter[Any]:
    return TypeAdapter(kind)
