"""Between Forecast and Policy: the price that spends the stock budget, from the forecasts of the whole catalogue."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Self

import polars as pl

from ...config.tables import KEY
from ...connectors.decisions import DecisionLog
from ...connectors.store import Store
from ...connectors.tables.reader import empty_table
from ...connectors.workspace import FrameFile, scan_files
from ...schemas.inputs import Overrides
from ...schemas.stages import Forecast
from ...transforms.methods import CatalogueFit
from ...transforms.ordering.ahead import Terms
from ...transforms.ordering.budget import SIZE_COLUMNS, pinned, sample_weights, spending
from ...transforms.publishing.decisions import own_policies, standing
from ...transforms.publishing.overrides import with_overrides
from ..runtime.tasks import task
from .context import RunContext
from .selection import SeriesSelection


@dataclass(frozen=True)
class Standing:
    """What the stage Policy takes from the store, where the catalogue shares a level or a budget."""

    were_to_order: pl.DataFrame | None = None  # the keys that had that advice on the date before
    own: pl.DataFrame | None = None  # planners' `point` and `is_stocked`, which a budget must pay for first
    budget_price: float | None = None  # on the date before

    @classmethod
    def before(cls, context: RunContext, selection: SeriesSelection) -> Self:
        """A call from Python has no store."""
        settings = context.settings
        day = selection.as_of
        if context.frames or settings.service.scope != "catalogue":
            return cls()
        store = Store(settings.out)
        advice = store.read_before(day, advised_to_order)
        if settings.service.budget is None:
            return cls(advice)
        series = selection.series.scan().select(*KEY, "unit_step", replenish=True).collect()
        overrides = context.table("overrides", series["item"]) or empty_table("overrides")
        series, _ = with_overrides(series, Overrides.cast(overrides.rows), day)
        own = own_policies(series, standing(DecisionLog(settings.out).rows()), day)
        price = store.read_before(day, lambda table: table.select(pl.max("budget_price")))
        return cls(advice, own, None if price is None else price.item())

    def after(self, table: pl.LazyFrame) -> Self:
        """As it stands once those are the last parameters."""
        price = table.select(pl.max("budget_price")).collect().item()
        return replace(self, were_to_order=advised_to_order(table).collect(), budget_price=price)


def advised_to_order(table: pl.LazyFrame) -> pl.LazyFrame:
    return table.filter(stocking_advice="to_order").select(KEY)


@task("budget {day}")
def spend_budget(
    day: date,
    files: list[FrameFile[Forecast]],
    fit: CatalogueFit,
    terms: Terms,
    were_to_order: pl.Series | None,
    before: Standing,
) -> CatalogueFit:
    """The fit as it is, if there is no budget."""
    budget = terms.method.rule.options.service.budget
    if budget is None or not files:
        return fit
    weights = sample_weights(pinned(scan_files(files).select(SIZE_COLUMNS).collect(), before.own))
    is_drawn = weights.is_not_null()
    parts = list[pl.DataFrame]()
    for file in files:
        rows = file.read()
        parts.append(rows.filter(is_drawn.head(rows.height)))
        is_drawn = is_drawn.slice(rows.height)
    sample = pinned(pl.concat(parts, rechunk=True), before.own)
    return spending(budget, sample, weights.drop_nulls(), fit, terms, were_to_order, before.budget_price)
