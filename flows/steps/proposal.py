"""The stage Proposal: the projection of today's stock and open orders, under the stored parameters."""

import tempfile
from collections.abc import Callable, Generator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date, datetime
from functools import partial
from pathlib import Path
from typing import Any

import dataframely as dy
import polars as pl

from ...config.clock import now
from ...config.errors import InputError, StoreError
from ...config.guards import Work
from ...config.settings import Settings
from ...config.tables import KEY
from ...connectors.decisions import DecisionLog
from ...connectors.journal import Journal
from ...connectors.last_projection import LastProjection
from ...connectors.placed import PlacedOrders
from ...connectors.store import Store
from ...connectors.tables.reader import read_sheet, read_table
from ...connectors.workspace import FrameFile, Workspace
from ...schemas.fields import conformed
from ...schemas.inputs import CustomerOrders, OpenOrders, Stock
from ...schemas.results import Decisions, ErpLines, Uncounted
from ...schemas.stages import Proposal
from ...transforms.catalogue.matching import in_one_place
from ...transforms.catalogue.suppliers import SupplierTables
from ...transforms.dates import month_starts
from ...transforms.ordering.ahead import Terms
from ...transforms.ordering.booking import on_their_way
from ...transforms.ordering.changes import with_changes
from ...transforms.ordering.daily_policy import with_policy_in_force
from ...transforms.ordering.holds import MOVE_DAYS
from ...transforms.ordering.projection import Assumptions, updated_proposal
from ...transforms.ordering.stock_ahead import stock_ahead
from ...transforms.ordering.supply import Supply
from ...transforms.publishing.decisions import standing
from ...transforms.publishing.doubts import DOUBT_COLUMNS, with_material_units
from ...transforms.publishing.in_force import IN_ERP_COLUMNS
from ..runtime.tasks import task
from .booking import book_placed_orders
from .cache import cache_key
from .earlier import with_earlier_levels
from .recheck import refuse_if_still_stopped, refuse_if_stopped
from .stored import overridden_table, stored_codes, stored_date, stored_terms, with_other_columns

PLAN_MONTHS = 6
_NO_STOCK = (
    "No stock was given. This needs today's stock: a table with the columns item, location and on_hand."
    " Name it as `input.stock` in reorder.toml."
)
_POLICY_COLUMNS = [
    *("supplier", "lead_time_days", "min_point", "end_date", "supplied_by", "order_day", "booked_demand"),
    "demand_per_day",
]
PROJECTED_TABLES = ("stock", "open_orders", "customer_orders", "suppliers", "closures")


@dataclass(frozen=True, eq=False)
class Projection:
    """The Proposal in memory, with what is needed to bring it up to date after a decision."""

    day: date
    months: list[date]
    rows: dy.DataFrame[Proposal]
    notes: list[str]
    warnings: list[str]
    supply: Supply
    terms: Terms
    tables: dict[str, pl.DataFrame]  # as they were read
    key: str  # of all that the rows depend on, but for the policy in force and placed orders
    read_at: datetime  # when the tables were read

    @property
    def left_out(self) -> pl.DataFrame:
        return self.supply.left_out

    @property
    def shows_orders(self) -> bool:
        return self.supply.shows_orders

    def updated(self, settings: Settings, decisions: dy.DataFrame[Decisions] | None = None) -> "Projection":
        """The projection under the latest decisions, ERP values and placed orders.

        Only series that these have changed are done again.
        """
        rows = self.updated_rows(settings, decisions, pl.DataFrame.lazy)
        return self if rows is None else replace(self, rows=rows.collect())

    def updated_rows(
        self,
        settings: Settings,
        decisions: dy.DataFrame[Decisions] | None,
        set_aside: Callable[[dy.DataFrame[Proposal]], pl.LazyFrame],
    ) -> dy.LazyFrame[Proposal] | None:
        decided = standing(DecisionLog(settings.out).rows() if decisions is None else decisions)
        supply = self._with_placed(self.supply, settings)
        series = with_changes(supply.series, decided, PlacedOrders(settings.out).of_day(self.day), self.day)
        series = with_policy_in_force(series, decided, erp_points(settings), self.day)
        with_parameters = partial(with_other_columns, Store(settings.out))
        given = Assumptions(self.terms, len(self.months), with_parameters, set_aside)
        return updated_proposal(self.rows, replace(supply, series=series), given)

    def save(self, rows: dy.LazyFrame[Proposal], settings: Settings) -> None:
        """Those rows are then used again for the same inputs."""
        LastProjection(settings.out).write(self.day, self.tables, self.key, rows)

    def stock_ahead(self, row: dict[str, Any], settings: Settings) -> dict[str, Any]:
        """For one of the rows."""
        sites = self._with_placed(self.supply.only((self.supply.series["item"] == row["item"]).to_numpy()), settings)
        sites = replace(sites, series=with_other_columns(Store(settings.out), sites.series))
        return stock_ahead(sites, row, self.terms)

    @property
    def open_orders(self) -> pl.DataFrame:
        """Ours with suppliers, and customers' with us."""
        sales = pl.concat([self.supply.owed, self.supply.booked]).with_columns(is_sale=True)
        orders = pl.concat([self.supply.orders, sales], how="diagonal")
        return orders.join(self.supply.series.select("place", *KEY), "place", maintain_order="left")

    def _with_placed(self, supply: Supply, settings: Settings) -> Supply:
        lines = PlacedOrders(settings.out).lines(self.read_at)
        return supply.with_placed(on_their_way(lines, supply.series, self.day, self.read_at))


@dataclass(frozen=True)
class StockProposal:
    """The Proposal as a file, from which the orders, the list of stock, the plan and the saved page are written."""

    day: date
    months: list[date]
    rows: FrameFile[Proposal]
    left_out: pl.DataFrame
    uncounted: dy.DataFrame[Uncounted]
    shows_orders: bool
    notes: list[str]
    warnings: list[str]

    @classmethod
    def of(
        cls, projection: Projection, workspace: Workspace, rows: dy.LazyFrame[Proposal] | None = None
    ) -> "StockProposal":
        """Other `rows` take the place of the projection's."""
        return cls(
            projection.day,
            projection.months,
            workspace.write("proposal", projection.rows if rows is None else rows),
            projection.left_out,
            projection.supply.uncounted,
            projection.shows_orders,
            projection.notes,
            projection.warnings,
        )


@task("proposal")
def propose(
    settings: Settings, day: date, workspace: Workspace, months: int = PLAN_MONTHS, *, work: Work
) -> StockProposal:
    """A large catalogue's rows do not fit in memory beside its supply, so each part goes to the workspace."""
    projection = _of_todays_tables(settings, day, months, work)
    rows = projection.updated_rows(settings, None, lambda part: workspace.write("part", part).scan())
    proposal = StockProposal.of(projection, workspace, rows)
    if months == PLAN_MONTHS:
        projection.save(proposal.rows.scan(), settings)
    return proposal


def require_points(work: Work, settings: Settings, as_of: date | None, today: date) -> None:
    """Refuses a date that has no parameters, or the latest if they are too old. A stopped table may be why."""
    try:
        Store(settings.out).metadata(stored_date(as_of, today, settings))
    except StoreError:
        refuse_if_still_stopped(work, settings, as_of or today)
        raise


@contextmanager
def proposal_for(
    settings: Settings, as_of: date | None, today: date, months: int = PLAN_MONTHS, *, work: Work = "orders"
) -> Generator[StockProposal]:
    """A command's proposal."""
    require_points(work, settings, as_of, today)
    with tempfile.TemporaryDirectory() as scratch:
        yield propose(settings, as_of or today, Workspace(Path(scratch)), months, work=work)


def project(
    settings: Settings, day: date, months: int = PLAN_MONTHS, *, work: Work = "orders", saves: bool = False
) -> Projection:
    """Projects the stock under the latest parameters up to that day, unless a table that the `work` needs is stopped.

    What it `saves` is used again for the same inputs.
    """
    projection = _of_todays_tables(settings, day, months, work).updated(settings)
    if saves:
        projection.save(projection.rows.lazy(), settings)
    return projection


def _of_todays_tables(settings: Settings, day: date, months: int, work: Work) -> Projection:
    """Reads and compares the tables, and looks for placed orders in them. It is yet to be `updated`."""
    sources = {name: source for name in PROJECTED_TABLES if (source := settings.input.source(name))}
    if "stock" not in sources:
        raise InputError(f"{_NO_STOCK} Or name it with `--stock`.")
    read_at = now()
    with tempfile.TemporaryDirectory() as scratch:
        read = partial(read_table, settings=settings, scratch=Path(scratch), known_codes=stored_codes(settings, day))
        tables = {name: read(name, source) for name, source in sources.items()}
    refuse_if_stopped(work, settings, day, tables)
    rows = {name: table.without_bad_rows() if settings.strict else table.rows for name, table in tables.items()}
    projection = _projection(settings, day, months, rows, tables["stock"].label, read_at)
    unbooked = book_placed_orders(settings, projection.supply, day, read_at)
    return replace(
        projection,
        notes=[note for table in tables.values() for note in table.notes] + projection.notes,
        warnings=[warning for table in tables.values() for warning in table.warnings] + projection.warnings + unbooked,
    )


def project_last_stock(settings: Settings, day: date) -> Projection:
    """Projects the stock that a command was last given for that day, for settings that name none."""
    if not (tables := LastProjection(settings.out).tables(day)):
        raise InputError(_NO_STOCK)
    return _projection(settings, day, PLAN_MONTHS, tables, "The stock", now()).updated(settings)


def _projection(
    settings: Settings, day: date, months: int, tables: dict[str, pl.DataFrame], label: str, read_at: datetime
) -> Projection:
    """It has only the rows that were stored, and is yet to be `updated`."""
    store = Store(settings.out)
    as_of = store.latest(day)
    with tempfile.TemporaryDirectory() as scratch:
        table, warnings = overridden_table(as_of, day, settings, Path(scratch), [*_POLICY_COLUMNS, *DOUBT_COLUMNS])
        rejected = read_sheet("rejects", store.rejects_path(as_of), Path(scratch))
    rejected = pl.DataFrame(schema=dict.fromkeys([*KEY, "why"], pl.String)) if rejected is None else rejected
    table = with_material_units(table, settings.review.min_value).drop(set(DOUBT_COLUMNS) - set(_POLICY_COLUMNS))
    compared = store.dates_before(as_of, MOVE_DAYS)
    table = with_earlier_levels(table, store, compared)
    placed = {
        name: in_one_place(rows, table, settings.defaults.location) for name, rows in tables.items() if "item" in rows
    }
    terms, suppliers = stored_terms(store, as_of, day, tables)
    warnings += _supplier_warnings(suppliers, tables, table, has_rejects=rejected.height > 0)
    supply = Supply.of(
        suppliers.calendars.with_minimums(table.drop("order_day", "booked_demand")).with_row_index("stored_row"),
        store.aliases(as_of),
        conformed(placed["stock"][0], Stock),
        conformed(placed["open_orders"][0], OpenOrders) if "open_orders" in placed else None,
        conformed(placed["customer_orders"][0] if "customer_orders" in placed else pl.DataFrame(), CustomerOrders),
        rejected,
        day,
    )
    if str(settings.input.source("open_orders")).startswith("erp://"):  # Odoo looks no further than the lead time
        supply = replace(supply, counts_later_orders=False)
    if supply.series.is_empty():
        raise InputError("\n".join([f"{label}: has the stock of no planned series.", *supply.warnings]))
    written = store.parameters_path(as_of).stat()
    key = cache_key(
        day,
        months,
        as_of,
        written.st_mtime_ns,
        written.st_size,
        settings.defaults.location,
        settings.review.min_value,
        *compared,
        supply.counts_later_orders,
        *tables,
        *tables.values(),
    )
    notes = [*dict.fromkeys(note for _, notes in placed.values() for note in notes), *supply.notes]
    rows = LastProjection(settings.out).rows(key)
    return Projection(
        day,
        month_starts(day, months),
        rows,
        notes,
        warnings + supply.warnings,
        supply,
        terms,
        tables,
        key,
        read_at,
    )


def _supplier_warnings(
    suppliers: SupplierTables, tables: dict[str, pl.DataFrame], table: pl.DataFrame, *, has_rejects: bool
) -> list[str]:
    """Warnings about the suppliers' bad rows, and about tables that the points were made with and the orders lack.

    A supplier without series may be that of rejected ones. The run, which knows, has then said if it is not.
    """
    warnings = [f"{message}. The row is not used." for message in suppliers.faults["message"]]
    warnings += [] if has_rejects else suppliers.warnings
    if table["order_day"].count() and tables.keys().isdisjoint({"suppliers", "closures"}):
        warnings.append(
            "The points allow for order days or closures, and these orders do not. Give --suppliers and --closures too."
        )
    if table["booked_demand"].count() and "customer_orders" not in tables:
        warnings.append("The points leave out what customers have booked, and none is given. Give --customer-orders.")
    return warnings


def erp_points(settings: Settings) -> pl.DataFrame:
    """What the ERP held at the last publish or dry run. Of several targets, the first that has the series counts."""

    def held(lines: pl.LazyFrame) -> pl.LazyFrame:
        return lines.filter(pl.col("erp_point").is_not_null() | pl.col("is_withheld")).select(*KEY, *IN_ERP_COLUMNS)

    parts = (journal.lines(held) for journal in Journal.in_use(settings))
    return pl.concat([held(ErpLines.create_empty(lazy=True)).collect(), *parts]).unique(KEY, keep="first")
