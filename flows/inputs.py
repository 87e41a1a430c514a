"""Read every input once, and lay it out in the workspace, shard by shard, for a span of as-of dates."""

import math
from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from datetime import date

import polars as pl

from ..config.errors import ReorderError
from ..config.schemas import KEY, TABLES
from ..config.settings import Settings
from ..connectors.demand import Demand, open_demand
from ..connectors.tables.reader import Table, empty_table, read_table
from ..connectors.tables.sources import Source
from ..connectors.workspace import Shard, Workspace
from ..sql.demand import key_hashes
from ..transforms.catalogue import Catalogue, build_catalogue
from ..transforms.ignored_days import with_backwards_rejected
from ..transforms.lead_times import delivered
from ..transforms.matching import for_each_series, respelt_keys
from ..transforms.refusals import require_demand
from ..transforms.season_given import given_profiles
from .engine import THREADS

BLOCK_SERIES = 5000  # computed at once
_CHEAP_SHARDS, _MOST_BLOCKS = 20, 10  # writing more files at once slows the split; larger shards take more memory
_FEWEST_SERIES_TO_SHARE = 500
_SAMPLE_SHARD = -1
_OPTIONAL = ("seasonal_indices", "forecasts", "receipts", "ignore_days")


@dataclass(frozen=True)
class Job:
    """What every step is given."""

    settings: Settings
    workspace: Workspace
    frames: Mapping[str, pl.DataFrame] = field(default_factory=dict[str, pl.DataFrame])  # from the Python API

    def without_secrets(self) -> "Job":
        """For workers, which need no address or password."""
        sources = dict.fromkeys(TABLES)
        return Job(
            self.settings.changed(input=sources).model_copy(update={"publish": {}}), Workspace(self.workspace.folder)
        )

    def source(self, name: str) -> Source | None:
        return self.frames[name] if name in self.frames else getattr(self.settings.input, name)

    def table(self, name: str) -> Table | None:
        source = self.source(name)
        return None if source is None else read_table(name, source, self.settings, self.workspace.folder)

    def demand(self, stop: date) -> AbstractContextManager[Demand]:
        source = self.source("demand")
        if source is None:
            raise ReorderError("No demand was given. Name a file with --demand, or as input.demand in reorder.toml.")
        return open_demand(source, stop, self.settings, self.workspace.folder)


@dataclass(frozen=True)
class Inputs:
    """All but the demand lines and the tables that only shards need."""

    tables: dict[str, Table]  # without their rows
    catalogue: Catalogue
    location_days: pl.DataFrame
    digests: pl.DataFrame  # of each day's demand
    closures: pl.DataFrame  # ignored days of whole locations
    notes: list[str]


@dataclass(frozen=True)
class Layout:
    shards: list[Shard]
    sample: Shard


def read_inputs(job: Job, first: date, last: date, only: pl.DataFrame | None = None) -> Layout:
    """With the keys of `only` some series, those are the sample, and no other demand is laid out."""
    items = job.table("items")
    with job.demand(last) as demand:
        catalogue = _catalogue(job, items, demand)
        sample_ids = (
            catalogue.ever_sampled(first, last) if only is None else catalogue.series.join(only, KEY)["series_id"]
        )
        layout = _split(job, demand, catalogue, sample_ids, with_shards=only is None)
        files = [file for shard in layout.shards for file in job.workspace.line_files(shard)]
        digests = demand.lines.digests(files, catalogue.series.select("series_id", "key_hash"))
        location_days = catalogue.at_locations(demand.location_days)

    tables = {name: table for name in _OPTIONAL if (table := job.table(name))}
    notes = [note for table in (demand.bad, items, *tables.values()) if table for note in table.notes]
    if "seasonal_indices" in tables:
        job.workspace.write("profiles", given_profiles(tables["seasonal_indices"].without_bad_rows(), catalogue.series))
    if "forecasts" in tables:
        catalogue = _with_forecasts(job, tables["forecasts"].rows, catalogue)
    elif job.settings.sigma.basis == "forecast_error":
        raise ReorderError("sigma.basis = forecast_error needs forecasts. Name them with --forecasts.")
    if receipts := tables.get("receipts"):
        good, left_out = delivered(receipts.rows, catalogue.series, receipts.label)
        catalogue = replace(catalogue.rejecting(receipts.rows, dated_by="receipt_date"), receipts=good)
        notes += left_out
    closures = empty_table("ignore_days").rows
    if "ignore_days" in tables:
        catalogue, closures = _with_ignored_days(job, tables["ignore_days"], catalogue)

    tables = {"demand": demand.bad, **({"items": items} if items else {}), **tables}
    described = {name: replace(table, rows=table.rows.clear()) for name, table in tables.items()}
    job.workspace.keep(Inputs(described, catalogue, location_days, digests, closures, notes))
    return layout


def demand_dates(job: Job, stop: date) -> tuple[date, date]:
    """The first and last day with demand before `stop`."""
    with job.demand(stop) as demand:
        days = demand.location_days
    require_demand(days, stop, demand.bad.label, job.settings)
    return days.filter(pl.col("sales") > 0).select(first=pl.col("date").min(), last=pl.col("date").max()).row(0)


def _catalogue(job: Job, items: Table | None, demand: Demand) -> Catalogue:
    catalogue = build_catalogue(
        (items or empty_table("items")).rows,
        demand.codes,
        demand.bad.rows,
        job.settings,
        lists_items=items is not None,
        lists_locations=items is not None and "location" in items.columns,
    )
    return replace(catalogue, series=catalogue.series.with_columns(key_hashes(catalogue.series)))


def _split(job: Job, demand: Demand, catalogue: Catalogue, sample_ids: pl.Series, *, with_shards: bool) -> Layout:
    """The sample's lines are written twice, so that the first pass need not read every shard."""
    count = catalogue.series.height
    blocks = math.ceil(count / BLOCK_SERIES)
    by_size = max(min(blocks, _CHEAP_SHARDS), blocks // _MOST_BLOCKS, min(THREADS, count // _FEWEST_SERIES_TO_SHARE), 1)
    size = max(math.ceil(count / (job.settings.compute.shards or by_size)), 1)
    codes = (
        catalogue.codes.drop_nulls("series_id")
        .select("series_id", "spelling_hash", shard=pl.col("series_id") // size)
        .unique()
    )
    sampled = codes.filter(pl.col("series_id").is_in(sample_ids.implode())).with_columns(shard=_SAMPLE_SHARD)
    keep_returns = job.settings.history.returns == "net"
    demand.lines.split(
        pl.concat([codes, sampled]) if with_shards else sampled, job.workspace.lines_folder, keep_returns=keep_returns
    )
    shards = [Shard(number, first, min(first + size, count)) for number, first in enumerate(range(0, count, size))]
    return Layout(shards, Shard(_SAMPLE_SHARD, 0, count))


def _with_forecasts(job: Job, forecasts: pl.DataFrame, catalogue: Catalogue) -> Catalogue:
    good = for_each_series(forecasts.filter(pl.col("rule").is_null()), catalogue.series)
    job.workspace.write("forecasts", good.select("series_id", *KEY, "date", "quantity", "made_on").sort("series_id"))
    return catalogue.rejecting(forecasts, dated_by="made_on")


def _with_ignored_days(job: Job, table: Table, catalogue: Catalogue) -> tuple[Catalogue, pl.DataFrame]:
    """A span counts as made on its first day, so that it does not touch the fingerprints of earlier dates."""
    rows, for_all = with_backwards_rejected(table.rows).with_columns(made_on="from"), pl.col("item").is_null()
    closures = respelt_keys(replace(table, rows=rows.filter(for_all)).without_bad_rows(), catalogue.series)
    spans = catalogue.for_heirs_too(rows.filter(~for_all, pl.col("rule").is_null()))
    job.workspace.write("ignored", spans.select("series_id", *KEY, "from", "to", "made_on").sort("series_id"))
    job.workspace.write("closures", closures.select("location", "from", "to", "made_on"))
    return catalogue.rejecting(rows, dated_by="from"), closures
