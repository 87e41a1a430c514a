"""What the warehouses send to their branches, and what could be moved between any two sites."""

import dataframely as dy
import numpy as np
import polars as pl

from ...config.tables import KEY
from ...schemas.results import Transfers
from ..grids import Grid, IntArray
from ..quantities import without_float_noise

# The common level of cover is found by bisection on a scale of sinh(level) days, which is fine near 0 and reaches far.
_HALVINGS = 36
_FARTHEST = 30


def fair_shares(wanted: Grid, sources: IntArray, stock: Grid, position: Grid, per_day: Grid, pack: Grid) -> Grid:
    """What each branch gets. Where a source has too little, each pack goes to the branch with the least cover.

    `stock` is that of all series, and `sources` are places in it. The others have a value for each branch.
    """
    is_short = (np.bincount(sources, wanted, len(stock)) > stock + 1e-9)[sources]
    sent = wanted * ~is_short
    if not (sharing := np.flatnonzero(is_short & (stock[sources] + 1e-9 >= np.minimum(pack, wanted)))).size:
        return sent
    places, source = np.unique(sources[sharing], return_inverse=True)
    wanted = wanted[sharing]
    position = position[sharing]
    pack = pack[sharing]
    per_day = per_day[sharing].clip(1e-6)
    stock = stock[places] + 1e-9

    def up_to(levels: Grid) -> Grid:
        return (np.ceil((np.sinh(levels)[source] * per_day - position) / pack) * pack).clip(0, wanted)

    levels = np.full(len(places), -float(_FARTHEST))
    step = 2.0 * _FARTHEST
    for _ in range(_HALVINGS):
        step /= 2
        levels += step * (np.bincount(source, up_to(levels + step)) <= stock)
    shares = up_to(levels)
    # Branches with equal cover are left, or those whose packs are smaller.
    while True:
        more = np.minimum(pack, wanted - shares)
        able = np.flatnonzero((more > 1e-9) & (more <= (stock - np.bincount(source, shares))[source]))
        if not able.size:
            sent[sharing] = shares
            return sent
        able = able[np.argsort(((position + shares) / per_day)[able], kind="stable")]
        neediest = able[np.unique(source[able], return_index=True)[1]]
        shares[neediest] += more[neediest]


def transfers_for(rows: pl.LazyFrame) -> dy.DataFrame[Transfers]:
    """From rows of the Proposal: by source and branch."""
    asked = rows.filter(pl.col("transfer") + pl.col("transfer_short") > 0)
    lines = asked.with_columns(from_location="supplied_by", quantity="transfer", short="transfer_short")
    return Transfers.cast(lines.sort("from_location", "location", "item")).collect()


def excess_elsewhere(rows: pl.LazyFrame) -> pl.DataFrame:
    """From rows of the Proposal: what one site could spare for another that is about to run out of the item.

    The site that runs out first is served first, from the largest excess, and no unit is offered twice.
    """
    lacking = rows.filter(pl.col("action").is_not_null(), pl.col("units_at_risk") > 0).select(
        *KEY,
        *("supplied_by", "at_risk_from"),
        units=(pl.col("units_at_risk") / pl.col("unit_step") - 1e-9).ceil() * pl.col("unit_step"),
    )
    on_shelf = pl.min_horizontal("excess_units", pl.col("on_hand") - pl.col("backorders") - pl.col("transfers_out"))
    spare = rows.filter(pl.col("excess_units") > 0, on_shelf > 0).select(
        "item", from_location="location", spare=(on_shelf / pl.col("unit_step") + 1e-9).floor() * pl.col("unit_step")
    )
    # Laid end to end, each site's need overlaps some sites' excess.
    lacking = lacking.sort("at_risk_from", *KEY).with_columns(needed=pl.col("units").cum_sum().over("item"))
    spare = spare.sort(-pl.col("spare"), "from_location").with_columns(offered=pl.col("spare").cum_sum().over("item"))
    first = pl.max_horizontal(pl.col("needed") - pl.col("units"), pl.col("offered") - pl.col("spare"))
    return (
        lacking.join(spare, "item")
        .with_columns(quantity=without_float_noise(pl.min_horizontal("needed", "offered") - first))
        .filter(pl.col("quantity") > 0, pl.col("from_location") != pl.col("location"))
        .filter(pl.col("from_location").ne_missing(pl.col("supplied_by")))  # that is today's transfer
        .select(*KEY, "from_location", "quantity", "at_risk_from")
        .sort("at_risk_from", *KEY, "from_location")
        .collect()
    )
