"""The stage Proposal: the projection of today's stock and open orders, under the stored parameters."""

import tempfile
from collections.abc import Generator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from pathlib import Path

import dataframely as dy
import polars as pl

from ...config.errors import InputError
from ...config.settings import Settings
from ...config.tables import KEY
from ...connectors.decisions import DecisionLog
from ...connectors.journal import Journal
from ...connectors.last_projection import LastProjection
from ...connectors.store import Store
from ...connectors.tables.reader import read_table
from ...connectors.workspace import FrameFile, Workspace
from ...schemas.fields import conformed
from ...schemas.inputs import CustomerOrders, OpenOrders, Stock, SupplierClosures, Suppliers
from ...schemas.results import ErpLines, Uncounted
from ...schemas.stages import Proposal
from ...transforms.calendars import Calendars
from ...transforms.catalogue.matching import in_one_place
from ...transforms.catalogue.suppliers import SupplierTables
from ...transforms.methods import method_named
from ...transforms.ordering.ahead import Terms
from ...transforms.ordering.daily_policy import with_policy_in_force
from ...transforms.ordering.plan import month_starts
from ...transforms.ordering.projection import Assumptions, updated_proposal
from ...transforms.ordering.supply import Supply
from ...transforms.publishing.decisions import standing
from ...transforms.publishing.in_force import IN_ERP_COLUMNS
from ..runtime.tasks import task
from .cache import cache_key
from .stored import overridden_table, stored_codes, stored_date, with_other_columns

PLAN_MONTHS = 6
_NO_STOCK = (
    "No stock was given. This needs today's stock: a table with the columns item, location and on_hand."
    " Name it as `input.stock` in reorder.toml."
)
_POLICY_COLUMNS = ["supplier", "lead_time_days", "min_point", "end_date", "supplied_by", "order_day", "booked_demand"]
PROJECTED_TABLES = ("stock", "open_orders", "customer_orders", "suppliers", "closures")


@dataclass(frozen=True)
class Projection:
    """The Proposal in memory, with what is needed to bring it up to date after a decision."""

    day: date
    months: list[date]
    rows: dy.DataFrame[Proposal]
    notes: list[str]
    warnings: list[str]
    supply: Supply
    calendars: Calendars
    key: str  # of all that the rows depend on, but for the policy in force

    @property
    def left_out(self) -> pl.DataFrame:
        return self.supply.left_out

    def under_latest_decisions(self, settings: Settings) -> "Projection":
        """The projection under the latest decisions and ERP values.

        Only series whose policy has changed are done again.
        """
        decisions = standing(DecisionLog(settings.out).rows())
        series = with_policy_in_force(self.supply.series, decisions, erp_points(settings), self.day)
        store = Store(settings.out)
        as_of = series["as_of"][0]
        made_with = Settings.model_validate(store.settings(as_of))
        terms = Terms(self.day, method_named(made_with.method, made_with), self.calendars)
        given = Assumptions(terms, len(self.months), partial(with_other_columns, store))
        rows = updated_proposal(self.rows, replace(self.supply, series=series), given)
        return self if rows is self.rows else replace(self, rows=rows)


@dataclass(frozen=True)
class StockProposal:
    """The Proposal as a file, from which the orders, the list of stock, the plan and the saved page are written."""

    day: date
    months: list[date]
    rows: FrameFile[Proposal]
    left_out: pl.DataFrame
    uncounted: dy.DataFrame[Uncounted]
    notes: list[str]
    warnings: list[str]

    @classmethod
    def of(cls, projection: Projection, workspace: Workspace) -> "StockProposal":
        rows = workspace.write("proposal", projection.rows)
        return cls(
            projection.day,
            projection.months,
            rows,
            projection.left_out,
            projection.supply.uncounted,
            projection.notes,
            projection.warnings,
        )


@task("proposal")
def propose(settings: Settings, day: date, workspace: Workspace, months: int = PLAN_MONTHS) -> StockProposal:
    return StockProposal.of(project(settings, day, months, saves=months == PLAN_MONTHS), workspace)


@contextmanager
def proposal_for(
    settings: Settings, as_of: date | None, today: date, months: int = PLAN_MONTHS
) -> Generator[StockProposal]:
    """A command's proposal. It is refused if its date has no parameters, or the latest are too old."""
    Store(settings.out).metadata(stored_date(as_of, today, settings))
    with tempfile.TemporaryDirectory() as scratch:
        yield propose(settings, as_of or today, Workspace(Path(scratch)), months)


def project(settings: Settings, day: date, months: int = PLAN_MONTHS, *, saves: bool = False) -> Projection:
    """Projects the stock under the latest parameters up to that day.

    What it `saves` is used again for the same inputs.
    """
    sources = {name: source for name in PROJECTED_TABLES if (source := settings.input.source(name))}
    if "stock" not in sources:
        raise InputError(f"{_NO_STOCK} Or name it with `--stock`.")
    with tempfile.TemporaryDirectory() as scratch:
        read = partial(read_table, settings=settings, scratch=Path(scratch), known_codes=stored_codes(settings, day))
        tables = {name: read(name, source) for name, source in sources.items()}
    rows = {name: table.without_bad_rows() if settings.strict else table.rows for name, table in tables.items()}
    projection = _projection(settings, day, months, rows, tables["stock"].label)
    if saves:
        LastProjection(settings.out).write(day, rows, projection.key, projection.rows)
    return replace(
        projection,
        notes=[note for table in tables.values() for note in table.notes] + projection.notes,
        warnings=[warning for table in tables.values() for warning in table.warnings] + projection.warnings,
    )


def project_last_stock(settings: Settings, day: date) -> Projection:
    """Projects the stock that a command was last given for that day, for settings that name none."""
    if not (tables := LastProjection(settings.out).tables(day)):
        raise InputError(_NO_STOCK)
    return _projection(settings, day, PLAN_MONTHS, tables, "The stock")


def _projection(settings: Settings, day: date, months: int, tables: dict[str, pl.DataFrame], label: str) -> Projection:
    store = Store(settings.out)
    as_of = store.latest(day)
    with tempfile.TemporaryDirectory() as scratch:
        table, warnings = overridden_table(as_of, day, settings, Path(scratch), _POLICY_COLUMNS)
    placed = {
        name: in_one_place(rows, table, settings.defaults.location) for name, rows in tables.items() if "item" in rows
    }
    suppliers = SupplierTables.of(
        Suppliers.cast(tables["suppliers"]) if "suppliers" in tables else Suppliers.create_empty(),
        SupplierClosures.cast(tables["closures"]) if "closures" in tables else SupplierClosures.create_empty(),
        table["supplier"].unique(),
        Settings.model_validate(store.settings(as_of)).calendar,
    )
    warnings += _supplier_warnings(suppliers, tables, table)
    supply = Supply.of(
        suppliers.calendars.with_minimums(table.drop("order_day", "booked_demand")).with_row_index("stored_row"),
        store.aliases(as_of),
        conformed(placed["stock"][0], Stock),
        conformed(placed["open_orders"][0], OpenOrders) if "open_orders" in placed else None,
        conformed(placed["customer_orders"][0] if "customer_orders" in placed else pl.DataFrame(), CustomerOrders),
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
        supply.counts_later_orders,
        *tables,
        *tables.values(),
    )
    notes = [*dict.fromkeys(note for _, notes in placed.values() for note in notes), *supply.notes]
    rows = LastProjection(settings.out).rows(key)
    return Projection(
        day, month_starts(day, months), rows, notes, warnings + supply.warnings, supply, suppliers.calendars, key
    ).under_latest_decisions(settings)


def _supplier_warnings(suppliers: SupplierTables, tables: dict[str, pl.DataFrame], table: pl.DataFrame) -> list[str]:
    """Warnings about the suppliers' bad rows, and about tables that the points were made with and the orders lack."""
    warnings = suppliers.warnings + [f"{message}. The row is not used." for message in suppliers.faults["message"]]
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
