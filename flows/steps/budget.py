"""Between Forecast and Policy: the price that spends the stock budget, from the forecasts of the whole catalogue."""

from datetime import date
from typing import cast

import dataframely as dy
import polars as pl

from ...connectors.workspace import FrameFile, scan_files
from ...schemas.stages import Forecast
from ...transforms.methods import CatalogueFit
from ...transforms.ordering.ahead import Terms
from ...transforms.ordering.budget import SIZE_COLUMNS, sample_weights, spending
from ..runtime.tasks import task


@task("budget {day}")
def spend_budget(
    day: date, files: list[FrameFile[Forecast]], fit: CatalogueFit, terms: Terms, were_to_order: pl.Series | None
) -> CatalogueFit:
    """The fit as it is, if there is no budget."""
    budget = terms.method.rule.options.service.budget
    if budget is None or not files:
        return fit
    weights = sample_weights(scan_files(files).select(SIZE_COLUMNS).collect())
    is_drawn = weights.is_not_null()
    parts = list[pl.DataFrame]()
    for file in files:
        rows = file.read()
        parts.append(rows.filter(is_drawn.head(rows.height)))
        is_drawn = is_drawn.slice(rows.height)
    sample = cast("dy.DataFrame[Forecast]", pl.concat(parts, rechunk=True))
    return spending(budget, sample, weights.drop_nulls(), fit, terms, were_to_order)
