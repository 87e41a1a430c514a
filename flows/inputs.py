"""Read every input once, and lay it out in the workspace, shard by shard, for a span of as-of dates."""

from dataclasses import dataclass, replace
from datetime import date

import polars as pl

from ..config.errors import ReorderError
from ..config.schemas import KEY
from ..connectors.demand import Demand
from ..connectors.tables.reader import Table, empty_table
from ..sql.demand import key_hashes
from ..transforms.catalogue import Catalogue, build_catalogue
from ..transforms.ignored_days import with_backwards_rejected
from ..transforms.lead_times import delivered
from ..transforms.matching import for_each_series, respelt_keys
from ..transforms.refusals import require_demand
from ..transforms.season_given import given_profiles
from .job import Job
from .shards import Layout, split_demand

_OPTIONAL = ("seasonal_indices", "forecasts", "receipts", "ignore_days")


@dataclass(frozen=True)
class Inputs:
    """All but the demand lines and the tables that only shards need."""

    tables: dict[str, Table]  # without their rows
    catalogue: Catalogue
    location_days: pl.DataFrame
    digests: pl.DataFrame  # of each day's demand
    closures: pl.DataFrame  # ignored days of whole locations
    notes: list[str]


def read_inputs(job: Job, first: date, last: date, only: pl.DataFrame | None = None) -> Layout:
    """With the keys of `only` some series, those are the sample, and no other demand is laid out."""
    items = job.table("items")
    with job.demand(last) as demand:
        catalogue = _catalogue(job, items, demand)
        sample_ids = (
            catalogue.ever_sampled(first, last) if only is None else catalogue.series.join(only, KEY)["series_id"]
        )
        layout = split_demand(job, demand, catalogue, sample_ids, with_shards=only is None)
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
