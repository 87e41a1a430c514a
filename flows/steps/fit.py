"""The first pass: fit what the catalogue shares, on a sample. Whatever is dear in that is kept in the cache."""

import logging
from collections.abc import Callable
from datetime import date
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import dataframely as dy
import polars as pl
from pydantic import TypeAdapter

from ...connectors.cache import cache_key
from ...schemas.demand import History
from ...schemas.fields import conformed
from ...schemas.series import Series
from ...transforms.dates import latest_monday
from ...transforms.forecast.inputs import SeriesBatch
from ...transforms.grids import cached
from ...transforms.methods import CatalogueFit, Method, ReplayFit
from .batches import ShardWork, load_batch

_log = logging.getLogger(__name__)

_KEYS = ["series_id", "location"]

Fits = dict[date, CatalogueFit]
_Fit = TypeVar("_Fit", CatalogueFit, ReplayFit)


def fit_weeks(work: ShardWork, method: Method) -> Fits:
    """The dates of one week share a fit for as long as they plan the same series."""
    fits, sample, made = Fits(), None, None
    for as_of, file in work.series.items():
        series, monday = file.scan().filter("sampled").collect(engine="in-memory"), latest_monday(as_of)
        if not (made and made[0] == monday and made[1].equals(series)):
            if not (sample and sample.is_of(series)):
                sample = CachedSample(work, series, method)
            made = monday, series, sample.catalogue_fit(as_of, series)
        fits[as_of] = made[2]
    return fits


class CachedSample:
    """Each result is kept under a key of its series, and of the inputs that were known before its date.

    The keys of the replay count only the sample's own inputs, so that a late posting on another series voids none.
    """

    def __init__(self, work: ShardWork, series: pl.DataFrame, method: Method) -> None:
        self._work, self._series, self._method = work, series, method
        self._batch: tuple[date, SeriesBatch] | None = None

    def is_of(self, series: pl.DataFrame) -> bool:
        return self._series.select(_KEYS).equals(series.select(_KEYS))

    def catalogue_fit(self, as_of: date, series: pl.DataFrame) -> CatalogueFit:
        def make() -> CatalogueFit:
            fit = self._method.fit(monday := latest_monday(as_of), conformed(series, Series), self)
            _log.info("Fitted the week of %s on %d series", monday, series.height)
            return fit

        return self._kept(CatalogueFit, self._work.week_key(self._method, as_of, series), make)

    def batch(self, first: date) -> SeriesBatch:
        if not (self._batch and self._batch[0] <= first):
            work, history = self._work, self._method.forecaster.options.history
            series, stop = {first: self._series}, max(work.series)
            self._batch = first, load_batch(work.files, work.shard, self._lines, series, stop, history)
        return self._batch[1]

    def forecasts(
        self, days: tuple[date, ...], series: pl.DataFrame, make: Callable[[], pl.DataFrame], /
    ) -> pl.DataFrame:
        key = self._key(self._method.forecaster, days, series.drop("service_level", "has_own_level"))
        return self._work.context.cache.frame("forecast", key, make)

    def replay_fit(self, days: tuple[date, ...], series: pl.DataFrame, make: Callable[[], ReplayFit], /) -> ReplayFit:
        return self._kept(ReplayFit, self._key(self._method, days, series), make)

    def _kept(self, kind: type[_Fit], key: str, make: Callable[[], _Fit]) -> _Fit:
        def write(folder: Path) -> None:
            (folder / "fit.json").write_bytes(json_format(kind).dump_json(make()))

        folder = self._work.context.cache.provide("fit", key, write)
        return json_format(kind).validate_json((folder / "fit.json").read_bytes())

    def _key(self, maker: object, days: tuple[date, ...], series: pl.DataFrame) -> str:
        known = self._digests.filter(pl.col("made_on") < max(days))
        return cache_key(maker, days, self._work.deciding(series), self._work.files.names(), known)

    @cached
    def _lines(self) -> dy.DataFrame[History]:
        return self._work.shard.lines(self._series["series_id"])

    @cached
    def _digests(self) -> pl.DataFrame:
        keys = self._series.select("series_id", "key_hash")
        sold = self._lines.join(keys, "series_id").rename({"date": "made_on"})
        tables = {"demand": sold, **dict(self._work.files.known_on(date.max))}
        return pl.concat(_day_digests(rows, keys["series_id"], name) for name, rows in tables.items())


def _day_digests(rows: pl.DataFrame, series_ids: pl.Series, table: str) -> pl.DataFrame:
    """Of the rows that are about those series or about all, by the day on which they became known."""
    if "series_id" in rows:
        rows = rows.filter(pl.col("series_id").is_in(series_ids.implode()).fill_null(True)).drop("series_id")
    made_on = pl.col("made_on").fill_null(date.min) if "made_on" in rows else pl.lit(date.min)
    digests = (
        rows.with_columns(made_on=made_on, digest=rows.hash_rows()).group_by("made_on").agg(pl.col("digest").sum())
    )
    return digests.with_columns(table=pl.lit(table))


@cache
def json_format(kind: type[Any]) -> TypeAdapter[Any]:
    return TypeAdapter(kind)
