"""All that the page shows of one date."""

from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import Any, Self

import dataframely as dy
import polars as pl

from ...schemas.results import Decisions
from ...transforms.ordering.promises import promises
from ...transforms.policy.punctuality import TIMING_COLUMNS
from ..purchases import Purchases
from ..summary import reach_warnings, unpriced_notes
from ..text import Row, counted, percent
from .decision_lists import changes_list, decided_list, waiting_list, work_list
from .listing import Listing
from .menu import ENTRIES, ONLY_LIVE, ONLY_WITH_ROWS
from .placed_orders import PlacedList
from .stock_lists import ProjectedStock
from .todays_orders import TodaysOrders

NO_ERP = "No ERP is set up. Whoever looks after the settings can add one."
_NO_COSTS = "No item has a cost, so units stand in for money. Add `unit_cost` to the items table."
# Of the stored parameters, beside the basic ones.
LISTED_COLUMNS = [
    *("group", "abc_class", "service_level", "customer_share", "lead_time_demand", "expected_fill_rate"),
    *("shortage_factor", "mean_line", "stocking_advice", "stocked", "stocked_on_hand", "expected_on_hand", "wait_days"),
    *TIMING_COLUMNS,
]


@dataclass(frozen=True)
class Overview:
    """The figures and settings of a date that do not depend on planners' decisions."""

    as_of: date
    day: date  # of the stock
    settings: Row  # with which the parameters were made
    promise: dict[str, Any]
    has_costs: bool
    has_locations: bool
    service: pl.DataFrame | None
    backtest: dict[str, Any] | None
    warnings: list[str]
    unreached: list[str]  # what to expect where the target is out of reach
    unpriced: list[str]  # a note on the series that have no cost
    currency: str  # empty if it is not known, or units stand in for money

    @classmethod
    def of(
        cls,
        table: pl.DataFrame,
        day: date,
        settings: Row,
        service: pl.DataFrame | None,
        backtest: dict[str, Any] | None,
        warnings: list[str],
        currency: str,
    ) -> Self:
        has_costs = table["unit_cost"].count() > 0
        return cls(
            as_of=table["as_of"][0],
            day=day,
            settings=settings,
            promise=promises(table),
            has_costs=has_costs,
            has_locations=table["location"].n_unique() > 1,
            service=service if service is not None and service.height else None,
            backtest=backtest,
            warnings=warnings,
            unreached=reach_warnings(table.lazy()),
            unpriced=unpriced_notes(table["item"].filter(table["unit_cost"].is_null())) if has_costs else [_NO_COSTS],
            currency=currency if has_costs else "",
        )

    @property
    def stock_measure(self) -> str:
        """The word after "stock" in a heading."""
        return "value" if self.has_costs else "units"


@dataclass(frozen=True)
class ErpComparison:
    """How our points stood against each ERP's after its last publish or dry run."""

    lines: pl.DataFrame = field(repr=False)
    targets: list[str]
    outdated: list[str]  # the targets that have not been compared with these parameters

    @property
    def missing(self) -> str | None:
        if not self.targets:
            return NO_ERP
        which = f" ({', '.join(self.outdated)})" if len(self.targets) > 1 else ""
        return f"These points have not been compared with the ERP{which} yet." if self.outdated else None


@dataclass(frozen=True)
class Worklist:
    overview: Overview
    series: pl.DataFrame = field(repr=False)  # before any decision
    in_force: pl.DataFrame = field(repr=False)  # the same, with planners' own points
    stock: ProjectedStock | str  # or why there is no projection
    stored_lists: dict[str, Listing]  # those that only an own point, a publish or a changed order changes
    comparison: ErpComparison
    decisions: dy.DataFrame[Decisions] = field(repr=False)
    placed_lines: pl.DataFrame = field(repr=False)  # those that are open or recent
    night: str = ""  # changes whenever our points are made again
    stamp: str = ""  # changes with anything that the page rests on

    @property
    def last_decision(self) -> int:
        return max(self.decisions["number"][-1], 0) if self.decisions.height else 0

    @cached_property
    def lists(self) -> dict[str, Listing]:
        """The lists whose counts are shown in every view."""
        overridden = self.in_force["id"].filter(self.in_force["override"].is_not_null())
        waiting = waiting_list(self.comparison.lines, self.decisions, overridden, self.comparison.missing)
        return self.stored_lists | {"decide": waiting}

    @cached_property
    def purchases(self) -> Purchases | None:
        stock = self.stock
        return None if isinstance(stock, str) else Purchases(stock.rows, stock.months, self.overview.has_costs)

    @cached_property
    def other_targets(self) -> list[str]:
        """The levels of classes and of single items, which take the place of `service.level`."""
        service = self.overview.settings["service"]
        if service["measure"] not in ("fill_rate", "cycle"):
            return []
        classes = {name: level for name, level in service["classes"].items() if level is not None}
        usual = pl.col("abc_class").replace_strict(classes, default=service["level"], return_dtype=pl.Float64)
        is_warehouse = (pl.col("customer_share") < 1).fill_null(False)  # whose level is chosen, and is no target
        own = self.series.select(((pl.col("service_level") != usual) & ~is_warehouse).sum()).item()
        targets = [f"{percent(level)} for class {name}" for name, level in classes.items()]
        return targets + ([f"a level of its own for {counted(own, 'item')}"] if own else [])

    @property
    def orders(self) -> TodaysOrders | None:
        return None if isinstance(self.stock, str) else self.stock.orders

    @cached_property
    def placed(self) -> PlacedList:
        return PlacedList(
            self.placed_lines, self.overview.day, not isinstance(self.stock, str) and self.stock.shows_orders
        )

    def has(self, view: str, *, is_live: bool = True) -> bool:
        """Transfers are only for a network."""
        return (view != "transfers" or view in self.stored_lists) and (is_live or view not in ONLY_LIVE)

    def menu(self, shown: str, *, is_live: bool) -> list[list[str]]:
        """The views of each entry. Some are left out while they are empty, unless they are shown."""
        empty = {view for view in ONLY_WITH_ROWS if self.lists[view].rows.is_empty()} - {shown}
        entries = (
            [view for view in views if self.has(view, is_live=is_live) and view not in empty] for views in ENTRIES
        )
        return [views for views in entries if views]

    def listing(self, view: str) -> Listing | None:
        """None for a view that has no list. Those that only their own view shows are made when it is asked for."""
        match view:
            case "today":
                return self._today
            case "decided":
                return self._decided
            case "publish":
                return self._publish
            case _:
                return self.lists.get(view)

    @cached_property
    def _today(self) -> Listing:
        return work_list(self.lists)

    @cached_property
    def _decided(self) -> Listing:
        return decided_list(self.decisions, self.series, self.overview.day)

    @cached_property
    def _publish(self) -> Listing:
        return changes_list(self.comparison.lines)
