"""What the user's forecasts and corrections for branches add to the forecasts of the sites above them."""

import numpy as np
import polars as pl

from ..grids import Grid, ratio, running_totals, total_over
from ..network import Network
from .adjustments import MOST_DAYS_AHEAD, adjustment_lists
from .daily import DailyForecast
from .horizon import LOT_DAYS
from .options import ForecastOptions

_IS_GIVEN = pl.element().struct["cause"].is_in(["given", "corrected"])


def with_branches_forecasts(rows: pl.DataFrame, options: ForecastOptions) -> pl.DataFrame:
    """Rows of the stage Forecast, in which each warehouse has gained what its branches are told beyond our forecast."""
    is_told = pl.col("supplied_by").is_not_null() & pl.col("departures").list.eval(_IS_GIVEN).list.any()
    if not (rows["supplied_by"].count() and rows.select(is_told.any()).item()):
        return rows
    is_concerned = rows.select(is_told.any().over("item")).to_series().to_numpy()
    sites = rows.filter(is_concerned)
    if not (network := Network.of(sites)):
        return rows
    raised = _raised(sites, _added(sites, network), network, options).select(rows.columns).cast(rows.schema)
    return pl.concat([rows.filter(~is_concerned), raised])[is_concerned.argsort(kind="stable").argsort()]


def _added(sites: pl.DataFrame, network: Network) -> Grid:
    """What each site gains on each day. A forecast of its own is for its branches too, and so takes their place."""
    as_of = sites["as_of"][0]
    told = DailyForecast.of(sites, as_of, MOST_DAYS_AHEAD)
    untold = sites.with_columns(pl.col("departures").list.filter(~_IS_GIVEN))
    # A branch that has never sold is no part of its warehouse's history.
    has_sold = (sites["demand_days"] > 0).to_numpy()
    beyond = told.quantity - DailyForecast.of(untold, as_of, MOST_DAYS_AHEAD).quantity * has_sold
    added = np.zeros(beyond.shape)
    for level in reversed(network.levels[1:]):
        np.add.at(added.T, network.sources[level], (beyond + added)[:, level].T)
        added *= told.source == 0
    return added


def _raised(sites: pl.DataFrame, added: Grid, network: Network, options: ForecastOptions) -> pl.DataFrame:
    totals = running_totals(added)
    spans = sites.select("lead_time_days", "review_days", LOT_DAYS, pl.col("days_after_arrival").fill_null(0).clip(0))
    lead_days, review_days, lot_days, last_days = spans.cast(pl.Float64).to_numpy().T

    def more(name: str, first: Grid, days: Grid) -> pl.Expr:
        return (pl.col(name) + pl.Series(total_over(totals, first, days))).clip(0)

    rows = sites.with_columns(
        more("lead_time_demand", 0 * lead_days, lead_days),
        more("review_demand", lead_days, review_days),
        more("last_demand", lead_days, last_days),
        more("lot_demand", lead_days, lot_days * options.is_robust),
        departures=pl.coalesce(pl.concat_list("departures", new := _adjustments(added, sites)), "departures", new),
    )
    before, after = ((one["lead_time_demand"] + one["review_demand"]).to_numpy() for one in (sites, rows))
    rows = rows.with_columns(pl.col("own_sigma") * pl.Series(ratio(after, before, 1) ** (options.is_robust / 2)))

    # A warehouse that has nothing else to go by takes its branches' variation too.
    is_woken = (
        (pl.col("status") == "no_demand")
        & pl.Series(after > 0)
        & (pl.col("end_date") >= pl.col("as_of")).fill_null(True)
    )
    variance, rate = network.summed(sites.select(pl.col("sigma_per_day") ** 2, "demand_per_day").to_numpy().T)
    woken = {
        "status": pl.lit("short_history"),
        "sigma_per_day": pl.Series(np.sqrt(variance)),
        "own_sigma": pl.Series(np.sqrt(variance * lead_days)),
        "base_dispersion": pl.Series(ratio(variance, rate)),
    }
    return rows.with_columns(pl.when(is_woken).then(value).otherwise(name).alias(name) for name, value in woken.items())


def _adjustments(added: Grid, sites: pl.DataFrame) -> pl.Expr:
    """The spans of days that gain alike. Each ends with its week, within which the season spreads it evenly."""
    columns, days = np.nonzero(np.abs(added.T) > 1e-9)
    cells = pl.DataFrame({"column": columns, "day": days, "quantity": added[days, columns]})
    day = pl.col("day")
    week = (day + sites["as_of"][0].weekday()) // 7
    alike = pl.struct("column", pl.col("quantity").round(6), week.alias("week"), day - pl.int_range(pl.len()))
    spans = cells.group_by(span=alike.rle_id(), maintain_order=True).agg(
        pl.first("column"), pl.sum("quantity"), cause=pl.lit("branches"), first=day.first(), stop=day.last() + 1
    )
    return pl.lit(adjustment_lists([spans], sites.height))
