"""Check the items' `supplied_by`, and look for transfers among the demand."""

import numpy as np
import polars as pl

from ...config.tables import KEY
from ..network import Network, source_places
from .matching import some_of
from .refusals import rejecting

LACKS_BRANCH = "rejected_branch"
_LIKE_TRANSFERS = (0.85, 1.6)  # a warehouse's own demand against its branches'. It may have customers as well.
_LEAST_SHARE_LIKE_THEM = 2 / 3  # of its items
_FEWEST_LIKE_THEM = 3  # one or two may be alike by chance


def with_bad_sources_rejected(series: pl.DataFrame, is_lost: pl.Expr) -> pl.DataFrame:
    """Rejects the branches whose source cannot be planned. `is_lost` tells the series that are rejected already."""
    if not series["supplied_by"].count():
        return series
    sources = source_places(series)
    places = np.arange(series.height)
    is_own_source = sources == places
    is_missing = series["supplied_by"].is_not_null().to_numpy() & (sources < 0)
    lost = series.select(is_lost).to_series().to_numpy()
    top = np.where(sources < 0, places, sources)
    is_cut_off = lost | is_missing
    for _ in range(series.height.bit_length()):  # each round doubles how far up the chain is followed
        top, is_cut_off = top[top], is_cut_off | is_cut_off[top]
    never_ends = sources[top] >= 0
    is_in_loop = never_ends & np.isin(places, top[never_ends])
    faults = {
        "supplies_itself": (is_own_source, "itself; leave supplied_by empty where the item is bought"),
        "supply_loop": (is_in_loop, "and so in the end by itself; break the loop"),
        "unknown_source": (is_missing, "which does not plan it; add a row for it there, or check the spelling"),
        "rejected_source": (is_cut_off | never_ends, "where it is rejected; mend that first"),
    }
    for rule, (is_bad, words) in faults.items():
        message = pl.format(
            f'{{}}, row {{}}: {{}} at {{}} is supplied by "{{}}", {words}',
            "file",
            "row",
            "item",
            "location",
            "supplied_by",
        )
        series = rejecting(series, pl.lit(pl.Series(is_bad & ~lost)), rule, message)
    return series


def above_lost_branches(series: pl.DataFrame, is_lost: pl.Series) -> pl.DataFrame:
    """A reject for each sound site above a lost branch, whose point would be too low without that demand."""
    found = series.clear().with_columns(branch="location")
    below = series.filter(is_lost).drop_nulls("supplied_by").select("item", location="supplied_by", branch="location")
    sound = series.filter(~is_lost) if below.height else series.clear()
    while (above := sound.join(below.sort("branch").unique(KEY, keep="first"), KEY)).height:
        found = pl.concat([found, above], how="diagonal")
        below = above.select("item", "branch", location="supplied_by")
    return found.with_columns(
        file=pl.lit(None, pl.String),
        row=pl.lit(None, pl.Int64),
        rule=pl.lit(LACKS_BRANCH),
        message=pl.format(
            "{} at {} keeps its values, as its branch {} got no new point; mend that first", *KEY, "branch"
        ),
    ).unique(KEY, maintain_order=True)


def transfer_warnings(series: pl.DataFrame, yearly_demand: pl.DataFrame, label: str) -> list[str]:
    """Warnings where a warehouse's demand looks like its transfers, which come to about what its branches sell."""
    if not (network := Network.of(series)):
        return []
    own = (
        series.select("series_id")
        .join(yearly_demand, "series_id", "left", maintain_order="left")["units"]
        .fill_null(0)
        .to_numpy()
    )
    rows = series.select("location", own=pl.Series(own), branches=pl.Series(network.of_branches(own)))
    is_like = (pl.col("own") / pl.col("branches")).is_between(*_LIKE_TRANSFERS)
    shares = rows.filter(pl.col("branches") > 0).group_by("location").agg(share=is_like.mean(), count=is_like.sum())
    found = shares.filter(pl.col("share") >= _LEAST_SHARE_LIKE_THEM, pl.col("count") >= _FEWEST_LIKE_THEM)
    if found.is_empty():
        return []
    return [
        f"{label}: the demand at {some_of(found['location'])} is about that of its branches,"
        f" item by item, as if it held"
        " the transfers to them. Those would count twice. Give only customers' demand, or leave the transfers out"
        " with input.demand_filter."
    ]
