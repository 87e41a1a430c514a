"""What a run tells its user when it ends."""

from dataclasses import dataclass, field
from pathlib import Path

import dataframely as dy
import polars as pl

from ..config.errors import IncompleteError
from ..config.tables import KEY
from ..schemas.parameters import STATUSES, Parameters
from ..schemas.series import Rejects
from ..transforms.catalogue.matching import some_of
from ..transforms.catalogue.refusals import rejected_series
from ..transforms.catalogue.sources import LACKS_BRANCH
from ..transforms.policy.flags import FLAGS
from ..transforms.policy.lot import sells_in_shelf_life
from ..transforms.policy.stocking import IS_TO_ORDER
from .text import amount, percent, text_table

_MOVES = 5
_NOTICED_SHORTFALL = 0.002
_NOTICED_GAP = 0.05  # from the budget
_FALLBACKS = {
    "daily_sigma": "are too young to have forecast errors, so their σ comes from single days and similar series",
    "forecast_only": "have a forecast and no sales, so it is taken to be off by 30 %",
    "uncalibrated": "are not calibrated, as the history is too short to replay",
}


@dataclass(frozen=True)
class Summary:
    lines: list[str]
    warnings: list[str]
    counts: dict[str, int] = field(default_factory=dict[str, int])  # for monitoring
    notes: list[str] = field(default_factory=list[str])  # those of the lines that the page shows too
    total_move: str = ""  # of a publish or rollback: the sentence that says how far all the points moved

    @classmethod
    def of_error(cls, error: IncompleteError) -> "Summary":
        return cls([*error.lines], [*error.warnings], error.counts, total_move=error.total_move)


@dataclass(frozen=True)
class Spent:
    budget: float
    held_value: float

    def warnings(self) -> list[str]:
        gap = self.held_value - self.budget
        if abs(gap) <= _NOTICED_GAP * self.budget:
            return []
        held = f"The points hold {self.held_value:,.0f}, which is {abs(gap):,.0f} {'over' if gap > 0 else 'under'}"
        why = (
            "What must be held comes first: own levels and points, min_point, stocked items and warehouses."
            " All else is then bought to order. Lower those, or raise the budget."
            if gap > 0
            else "More would serve nobody, or is too little for the next item's lot."
        )
        return [f"{held} the budget of {self.budget:,.0f}. {why}"]


def summarise(
    table: dy.LazyFrame[Parameters],
    previous: pl.LazyFrame | None,
    rejects: dy.DataFrame[Rejects],
    paths: tuple[Path, Path],
    notes: list[str],
    warnings: list[str],
    spent: Spent | None = None,
) -> Summary:
    """What a run prints. `paths` are those of the parameters and the rejects."""
    stock = pl.col("safety_stock")
    daily = pl.col("demand_per_day") * pl.col("season_factor")
    has_long_review = (pl.col("review_days") > 1) & (pl.col("review_days") * daily > pl.col("order_quantity"))
    totals = table.select(
        pl.col("as_of", "method").first(),
        *((pl.col("status") == status).sum().alias(status) for status in STATUSES),
        series=pl.len(),
        to_order=IS_TO_ORDER.sum(),
        advised=((pl.col("stocking_advice") == "to_order") & pl.col("replenish") & pl.col("stocked").is_null()).sum(),
        units=stock.clip(0).sum(),
        value=pl.when(pl.col("unit_cost").is_not_null().all()).then((stock.clip(0) * pl.col("unit_cost")).sum()),
        long_reviews=(has_long_review & (pl.col("method") == "handbook")).sum(),
        **{name: (pl.col("fallback") == name).sum() for name in _FALLBACKS},
        **{name: pl.col("flags").str.contains(name, literal=True).sum() for name in FLAGS},
    ).collect()
    total = totals.row(0, named=True)
    statuses = ", ".join(f"{total[status]:,} {status}" for status in STATUSES if total[status])
    flagged = ", ".join(f"{total[flag]:,} {flag}" for flag in FLAGS if total[flag])
    notes = notes + [
        f"{total[name]:,} series {words} (fallback {name})." for name, words in _FALLBACKS.items() if total[name]
    ]
    rejected = rejected_series(rejects).height
    lines = [
        f"Reorder points for {total['as_of']}, method {total['method']}",
        f"  Series        {total['series']:,} ({statuses})",
        f"  Rejected      {rejected:,}",
        *([f"  Flagged       {flagged}"] if flagged else []),
        f"  Safety stock  {amount(total['units'])} units"
        + (f", worth {amount(total['value'])}" if total["value"] else ""),
        *([f"  Budget        {spent.budget:,.0f}; the points hold {spent.held_value:,.0f}"] if spent else []),
        *([f"  Not stocked   {total['to_order']:,} series are bought to order"] if total["to_order"] else []),
        *([f"  Advice        {total['advised']:,} series are not worth their stock"] if total["advised"] else []),
        *(_moves(table, previous) if previous is not None else ()),
        *(f"Note: {note}" for note in notes),
        f"Written to {paths[0]}",
    ]
    if (bad_rows := rejects.remove(rule=LACKS_BRANCH)).height:
        warnings = [
            *warnings,
            f"{bad_rows.height:,} bad rows cost {rejected:,} series their parameters; all are listed in {paths[1]}."
            f" The first: {bad_rows['message'][0]}",
        ]
    if total["long_reviews"]:
        warnings = [
            *warnings,
            f"For {total['long_reviews']:,} series, one review interval's demand exceeds the order quantity,"
            " so the undershoot is only approximate. Review them more often, or order more at a time.",
        ]
    counts = {name: total[name] for name in ("series", *STATUSES)} | {"rejected": rejected}
    warnings = warnings + (spent.warnings() if spent else [])
    return Summary(lines, warnings + reach_warnings(table) + lot_warnings(table) + stocked_warnings(table), counts)


def _moves(table: pl.LazyFrame, previous: pl.LazyFrame) -> list[str]:
    """The largest moves, by the money moved, or the units where cost is unknown."""
    since = previous.select("as_of").first().collect().item()
    move = pl.col("reorder_point") - pl.col("before")
    moved = table.join(previous.select(*KEY, before="reorder_point"), KEY).filter(move != 0)
    by_size = moved.sort(-(move * pl.col("unit_cost").fill_null(1)).abs(), *KEY)
    moves = by_size.select(*KEY, "before", "reorder_point").head(_MOVES).collect()
    if moves.is_empty():
        return [f"No point has moved since {since}"]
    return [f"Biggest moves since {since}", *moves_table(moves)]


def moves_table(moves: pl.DataFrame) -> list[str]:
    """A table of `moves`, which has four columns: item, location, the old point and the new."""
    rows = [(item, location, amount(before), amount(now)) for item, location, before, now in moves.rows()]
    return text_table(("item", "location", "from", "to"), rows, text_columns=2)


def reach_warnings(table: pl.LazyFrame) -> list[str]:
    """A warning where the price stopped short of the target."""
    demand = pl.col("demand_per_day")
    level = pl.col("service_level")
    reached = (1 - pl.col("shortage_factor") * (1 - level)).clip(0)
    count, asked, expected = (
        table.filter(pl.col("shortage_factor") > 1, pl.col("expected_fill_rate").is_not_null())
        .select(pl.len(), asked=level.dot(demand) / demand.sum(), reached=reached.dot(demand) / demand.sum())
        .collect()
        .row(0)
    )
    if not count or not asked - expected >= _NOTICED_SHORTFALL:
        return []
    return [
        f"The target of {percent(asked)} is out of reach for {count:,} series: expect about {percent(expected)}."
        " When the past was replayed, more stock than this bought next to nothing, so it is not held."
        " Shorter lead times, or telling of promotions and large orders, would help more."
    ]


def lot_warnings(table: pl.LazyFrame) -> list[str]:
    spoils = (pl.col("order_quantity") > sells_in_shelf_life() + 1e-6) & pl.col("replenish")
    items = table.filter(spoils).select("item").collect().to_series()
    problem = f"{len(items):,} series have a lot that will not sell within their shelf life: {some_of(items)}."
    return [f"{problem} Lower their order_quantity, min_order_quantity or pack_size."] if len(items) else []


def stocked_warnings(table: pl.LazyFrame) -> list[str]:
    """Where the items' `stocked` does not do what its user may expect."""
    doubts = {
        "have a min_point, which does not count, as `stocked` is no": IS_TO_ORDER
        & ~pl.col("stocked")
        & (pl.col("min_point") > 0),
        "are `stocked`, but are not bought, as they have no demand or have ended. To hold one, give it a min_point": (
            pl.col("stocked") & (pl.col("stocking") == "none")
        ),
    }
    found = {words: table.filter(fits).select("item").collect().to_series() for words, fits in doubts.items()}
    return [f"{len(items):,} series {words}: {some_of(items)}." for words, items in found.items() if len(items)]


def unpriced_notes(items: pl.Series) -> list[str]:
    return (
        [f"{len(items):,} series have no unit_cost, and are left out of the money: {some_of(items)}."]
        if len(items)
        else []
    )
