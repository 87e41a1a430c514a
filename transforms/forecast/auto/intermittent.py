"""The forecaster for slow series: the chance of a sale in a step, times its size. Peers tell what few sales cannot."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from ...grids import Grid, IntArray, Mask, column_dots, ratio, running_totals
from .observations import Observations

SIZE_CLASSES = (1.0, 1.6, 3.0, 8.0, 30.0)  # in unit steps: the largest mean sale of each class but the last
PEER_SALES = 4  # the peers' spread of sizes counts for as much as so many of a series' own sales
PRIOR_SALES = 0.3  # the same for their chance of a sale
_USUAL_VARIATION = 0.5  # of sizes, where there are no peers
_LARGEST_RATIO = 9  # of a sale to the mean of the earlier ones, so that no freak decides for its class
HALF_LIFE_DAYS = 240
MONTHLY_HALF_LIFE_DAYS = 540
_RATE_VARIATION = 0.05  # variance / mean² of a rate, however many sales it rests on


@dataclass(frozen=True)
class SlowPeers:
    """What the catalogue's slow series tell about each other."""

    chance: float = 0.5  # of a sale in a step
    size_variations: tuple[float, ...] = (_USUAL_VARIATION,) * (len(SIZE_CLASSES) + 1)  # variance / mean², by class

    @classmethod
    def of(cls, rows: pl.DataFrame, observed: Observations) -> Self:
        """Pools the probability of a sale and the spread of sizes.

        A class's spread is how far each sale was from the mean of the series' earlier ones.
        """
        sizes = observed.demand / rows["unit_step"].to_numpy()
        earlier = ratio(running_totals(sizes), running_totals(sizes > 0))[:-1]
        steps, columns = np.nonzero((sizes > 0) & (earlier > 0))
        errors = ((sizes / earlier.clip(1e-9))[steps, columns].clip(max=_LARGEST_RATIO) - 1) ** 2
        slowness = 1 - rows["long_share"].to_numpy().clip(max=1)[columns]
        classes = _size_classes(earlier[steps, columns])
        count = len(SIZE_CLASSES) + 1
        overall = (errors @ slowness + PEER_SALES * _USUAL_VARIATION) / (slowness.sum() + PEER_SALES)
        variations = (np.bincount(classes, errors * slowness, count) + PEER_SALES * overall) / (
            np.bincount(classes, slowness, count) + PEER_SALES
        )
        chances = (rows["recent_sales"] + PRIOR_SALES) / (rows["recent_steps"] + PRIOR_SALES / cls.chance)
        chances = chances.filter(rows["sales"] > 0).to_numpy()
        chance = float(np.median(chances)) if chances.size else cls.chance
        return cls(round(chance, 4), tuple(variations.round(4).tolist()))


def _size_classes(sizes: Grid) -> IntArray:
    return np.searchsorted(SIZE_CLASSES, sizes - 1e-9)


def sale_sums(observed: Observations, begins_with_sale: Mask) -> dict[str, Grid]:
    """How often a step has a sale, and how large. Season is taken to move both alike.

    Where a series is only known from its first sale on, that sale was certain, and says nothing of the chance.
    """
    root = np.sqrt(ratio(observed.season, observed.known_days))
    sold = (observed.demand > 0).astype(float)
    sizes = ratio(observed.demand, root)
    exposure = root * observed.known_days / observed.step_days
    half_life_days = HALF_LIFE_DAYS if observed.step_days == 7 else MONTHLY_HALF_LIFE_DAYS
    weights = np.exp2(-np.arange(len(sold) - 1, -1, -1.0)[:, None] * observed.step_days / half_life_days)
    is_evidence = (np.arange(len(sold))[:, None] != sold.argmax(axis=0)) | ~begins_with_sale
    return {
        "sales": sold.sum(axis=0),
        "long_share": ratio(sold.sum(axis=0), exposure.sum(axis=0)),
        "recent_sales": column_dots(weights * is_evidence, sold),
        "recent_steps": column_dots(weights * is_evidence, exposure),
        "sale_size": ratio(column_dots(np.sqrt(weights), sizes), column_dots(np.sqrt(weights), sold)),
        "sold_size": ratio(observed.demand.sum(axis=0), sold.sum(axis=0)),
        "size_deviations": column_dots(sold, (ratio(sizes * sold.sum(axis=0), sizes.sum(axis=0)) - 1) ** 2),
    }


def with_chance_and_size(rows: pl.DataFrame, peers: SlowPeers) -> pl.DataFrame:
    """The rate, its `rate_variation`, which is variance / mean², and the `sale_variance` of one step."""
    classes = _size_classes((rows["sold_size"] / rows["unit_step"]).to_numpy())
    peer_variation = pl.lit(pl.Series(np.array(peers.size_variations)[classes]))
    sales = pl.col("recent_sales") + PRIOR_SALES
    chance = pl.col("chance")
    size = pl.col("sale_size")
    size_variation = (pl.col("size_deviations") + PEER_SALES * peer_variation) / (
        (pl.col("sales") - 1).clip(0) + PEER_SALES
    )
    variation = size_variation + (1 - chance).clip(0)
    return rows.with_columns(chance=sales / (pl.col("recent_steps") + PRIOR_SALES / peers.chance)).with_columns(
        intermittent_per_day=chance * size / pl.col("step_days"),
        sale_variance=chance * size**2 * variation,
        rate_variation=variation / sales + _RATE_VARIATION,
    )
