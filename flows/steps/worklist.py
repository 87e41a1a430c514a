"""Read what the planner's page shows, for both its saved and its live form."""

import tempfile
from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import Self

import dataframely as dy
import polars as pl

from ...config.clock import now
from ...config.errors import InputError, ReorderError
from ...config.settings import Settings
from ...config.tables import KEY
from ...connectors.files import file_stamp
from ...connectors.journal import Journal
from ...connectors.last_read import DemandSnapshot
from ...connectors.placed import PlacedOrders
from ...connectors.store import Store
from ...connectors.tables.reader import read_sheet
from ...report.page.decision_lists import described_lines
from ...report.page.listing import Listing
from ...report.page.series_lists import failed_list, rejects_list, series_lists, with_list_columns
from ...report.page.stock_lists import ProjectedStock, stock_lists
from ...report.page.worklist import ErpComparison, Overview, Worklist
from ...schemas.results import Decisions, ErpLines
from ...transforms.catalogue.matching import with_matches
from ...transforms.ordering.promises import held_if_stocked
from ...transforms.publishing.decisions import STOCKINGS, standing, with_own_points
from .earlier import previous_points
from .kept import Kept
from .mean_stock import stored_mean_stock
from .proposal import Projection, StockProposal
from .stored import overridden_table

_SHOWN_PLACED = timedelta(91)


def stock_day(as_of: date, today: date, settings: Settings) -> date:
    """The day of the stock that is shown beside the latest points. Old points are shown as on their own date."""
    return today if (today - as_of).days <= settings.history.max_stale_days else as_of


def shown_mean_stock(settings: Settings, as_of: date) -> pl.Series:
    """The page opens even if the suppliers' tables cannot be read. Its lists of stock then say what is wrong."""
    try:
        return stored_mean_stock(settings, as_of)
    except InputError:
        return stored_mean_stock(settings.changed(input={"suppliers": None, "closures": None}), as_of)


@dataclass(frozen=True, eq=False)
class StoredNight:
    """A date's parameters before any decision, and what follows from them alone."""

    overview: Overview
    series: pl.DataFrame
    rejects: Listing
    lost: pl.DataFrame | None = None  # each series' `days_out` and `lost_units`, by the stock history

    @classmethod
    def read(
        cls,
        settings: Settings,
        as_of: date,
        day: date,
        mean_stock: pl.Series,
        service: pl.DataFrame | None,
        other_warnings: Sequence[str],
        columns: Sequence[str] | None = None,
    ) -> Self:
        store = Store(settings.out)
        with tempfile.TemporaryDirectory() as scratch:
            table, warnings = overridden_table(as_of, day, settings, Path(scratch), columns)
            rejects = read_sheet("rejects", store.rejects_path(as_of), Path(scratch))
        currency = settings.company.currency or ""
        table = table.hstack([mean_stock]).with_columns(held_if_stocked=held_if_stocked(), currency=pl.lit(currency))
        if (previous := previous_points(store, as_of)) is None:
            table = table.with_columns(before=pl.lit(None, pl.Float64))
        else:
            table = with_matches(table, previous.select(*KEY, before="reorder_point").collect(), KEY)
        warnings = list(dict.fromkeys([*other_warnings, *warnings]))  # a projection has those of the overrides too
        overview = Overview.of(table, day, store.settings(as_of), service, store.backtest(), warnings, currency)
        return cls(overview, with_list_columns(table), rejects_list(rejects))


def projected_stock(projection: Projection | StockProposal | str) -> ProjectedStock | str:
    """A night's rows stay on disk, to leave the memory to the lists. A text says why there are none."""
    if isinstance(projection, str):
        return projection
    rows = projection.rows.lazy() if isinstance(projection, Projection) else projection.rows.scan()
    return ProjectedStock(rows, projection.left_out, projection.months, projection.shows_orders)


def build_worklist(
    settings: Settings,
    night: StoredNight,
    stock: ProjectedStock | str,
    decisions: dy.DataFrame[Decisions],
    kept: Kept,
    compared: pl.Expr,
) -> Worklist:
    """The one model of the page, live or saved. It has the ERP's lines that are to be `compared`.

    Each part is `kept` for as long as what it rests on stays the same.
    """
    overview = night.overview
    own = standing(decisions).filter(pl.col("decision").is_in(["override", *STOCKINGS]))
    decided = night, own.height, own["number"].sum()
    in_force = kept("in_force", decided, lambda: with_own_points(night.series, own, overview.day))
    lists = kept("series_lists", decided, lambda: series_lists(in_force, settings.service.holding_rate))
    lists = lists | kept("stock_lists", (decided, stock), lambda: stock_lists(in_force, stock))
    points = kept("points", decided, lambda: in_force["reorder_point"].hash().sum())
    comparison = kept(
        "comparison",
        (night, points, erp_stamp(settings)),
        lambda: comparison_of(night.series.with_columns(in_force["reorder_point"]), settings, compared),
    )
    orders = PlacedOrders(settings.out)
    placed = kept("placed", orders.stamp(), lambda: orders.lines(now() - _SHOWN_PLACED))
    lists |= {"rejects": night.rejects, "failed": kept("failed", night, lambda: failed_list(night.series, night.lost))}
    return Worklist(overview, night.series, in_force, stock, lists, comparison, decisions, placed)


def erp_stamp(settings: Settings) -> Hashable:
    return tuple(file_stamp(journal.lines_path) for journal in Journal.in_use(settings))


def comparison_of(series: pl.DataFrame, settings: Settings, is_wanted: pl.Expr) -> ErpComparison:
    """The ERP's values beside ours.

    Lines that were compared with other parameters than these are left out, since a decision on them would lapse.
    """
    journals = Journal.in_use(settings)
    parts = [_labelled(ErpLines.create_empty(), "", 0, 0)]
    outdated = list[str]()
    points = series.select(*KEY, "reorder_point")
    is_current = pl.col("our_point") == pl.col("reorder_point")
    for journal in journals:
        if journal.lines(lambda lines: lines.join(points.lazy(), KEY).select(is_current.mean())).item() != 1:
            outdated.append(journal.target)
        wanted = with_matches(journal.lines(lambda lines: lines.filter(is_wanted)), points, KEY)
        if (current := wanted.filter(is_current).drop("reorder_point")).height:
            parts.append(
                _labelled(current, journal.target, journal.lines_path.stat().st_mtime, journal.last_decision())
            )
    lines = pl.concat(parts)
    return ErpComparison(
        described_lines(_with_trends(lines, settings), series), [journal.target for journal in journals], outdated
    )


def _labelled(lines: pl.DataFrame, target: str, compared: float, last_decision: int) -> pl.DataFrame:
    return lines.with_columns(
        target=pl.lit(target), compared_at=datetime.fromtimestamp(compared, UTC), last_decision=last_decision
    )


def _with_trends(lines: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """Adds to each line that waits its sales in the last 26 whole weeks, as the last night read them."""
    if (last := DemandSnapshot.found_in(settings.out)) and (waiting := lines.filter("needs_review")).height:
        with suppress(ReorderError):
            sales = last.sales_of(waiting.sort("item")).select(*KEY, trend=pl.col("week_units").arr.slice(-27, 26))
            return lines.join(sales, KEY, "left")
    return lines.with_columns(trend=pl.lit(None, pl.List(pl.Float32)))
