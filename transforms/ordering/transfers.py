"""What the warehouses send to their branches, and what could be moved between any two sites."""

import dataframely as dy
import polars as pl

from ...config.tables import KEY
from ...schemas.results import Transfers
from ..quantities import without_float_noise


def transfers_for(rows: pl.LazyFrame) -> dy.DataFrame[Transfers]:
    """From rows of the Proposal, by route: what the branches ask for, and the excess that they send back."""
    asked = rows.filter(pl.col("transfer") + pl.col("transfer_short") > 0)
    asked = asked.with_columns(from_location="supplied_by", quantity="transfer", short="transfer_short")
    excess = rows.filter(pl.col("returned") > 0)
    excess = excess.with_columns(
        from_location="location",
        location="returned_to",
        quantity="returned",
        short=0.0,
        due_date="returned_on",
        run_out_date=None,
    )
    return Transfers.cast(
        pl.concat(map(Transfers.cast, (asked, excess))).sort("from_location", "location", "item")
    ).collect()


def excess_elsewhere(rows: pl.LazyFrame) -> pl.DataFrame:
    """From rows of the Proposal: what one site could spare for another that is about to run out, or to buy.

    The site that runs out first is served first, from the largest excess, and no unit is offered twice.
    """
    units = pl.max_horizontal(
        pl.col("units_at_risk") * pl.col("action").is_not_null(), pl.col("quantity") - pl.col("top_up")
    )
    lacking = rows.filter(units > 0).select(
        *KEY,
        "supplied_by",
        "at_risk_from",
        "action",
        units=(units / pl.col("unit_step") - 1e-9).ceil() * pl.col("unit_step"),
    )
    on_shelf = pl.min_horizontal(
        pl.col("excess_units") - pl.col("returned"), pl.col("on_hand") - pl.col("backorders") - pl.col("transfers_out")
    )
    spare = rows.filter(pl.col("excess_units") > 0, on_shelf > 0).select(
        "item",
        is_branch=pl.col("supplied_by").is_not_null(),
        from_location="location",
        spare=(on_shelf / pl.col("unit_step") + 1e-9).floor() * pl.col("unit_step"),
    )
    # Laid end to end, each site's need overlaps some sites' excess.
    lacking = lacking.sort("at_risk_from", *KEY, nulls_last=True).with_columns(
        needed=pl.col("units").cum_sum().over("item")
    )
    spare = spare.sort(-pl.col("spare"), "from_location").with_columns(offered=pl.col("spare").cum_sum().over("item"))
    first = pl.max_horizontal(pl.col("needed") - pl.col("units"), pl.col("offered") - pl.col("spare"))
    return (
        lacking.join(spare, "item")
        .with_columns(quantity=without_float_noise(pl.min_horizontal("needed", "offered") - first))
        .filter(pl.col("quantity") > 0, pl.col("from_location") != pl.col("location"))
        .filter(pl.col("from_location").ne_missing(pl.col("supplied_by")))  # that is today's transfer
        .filter(pl.col("action").is_not_null() | ~pl.col("is_branch"))  # so is the excess that spares a purchase
        .select(*KEY, "from_location", "quantity", "at_risk_from")
        .sort("at_risk_from", *KEY, "from_location", nulls_last=True)
        .collect()
    )
