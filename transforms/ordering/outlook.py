"""What becomes of today's stock against the seasonal forecast, if nothing more is ordered."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl

from ..forecast.indices import Indices
from ..grids import Grid, Whole, days_after, ratio, running_totals, take_rows
from ..quantities import tidy
from .supply import Supply

MOST_COVER_DAYS = 999
EXCESS_DAYS = 90
_GRACE_DAYS, _GRACE_SHARE = 7, 0.5  # of the lead time. An order that is later than a new one by less is chased instead.
_SERIES_AT_ONCE = 5000


def with_outlook(supply: Supply, day: date, with_seasons: Callable[[pl.DataFrame], pl.DataFrame]) -> pl.DataFrame:
    """The series, with `on_hand`, `on_order`, `position`, `expiring_units`, `cover_days`, `run_out_date`,
    `units_short`, `later_demand` and the order to `chase`. `with_seasons` gives some of them their `season_profile`.
    """
    parts: list[pl.DataFrame] = []
    for many in supply.parts(4 * _SERIES_AT_ONCE):
        for part in replace(many, series=with_seasons(many.series)).parts(_SERIES_AT_ONCE):
            parts.append(_with_outlook(part, day))
    return supply.series.hstack(pl.concat(parts, rechunk=True))


def _with_outlook(supply: Supply, day: date) -> pl.DataFrame:
    series = supply.series
    used, lead_days = _demand_until(series, day), series["lead_time_days"].to_numpy().clip(max=MOST_COVER_DAYS)
    owed = series["backorders"].to_numpy()
    expiring = _expiring(supply.batches, used, owed, day)
    net = series["on_shelf"].to_numpy() - expiring - owed

    lead, due = pl.col("lead_time_days"), pl.col("due_days")
    orders = supply.orders.join(series.select("place", "lead_time_days", "review_days"), "place", maintain_order="left")
    # Without a date, an order is taken to be half way here.
    orders = orders.with_columns(
        due_days=days_after(day, pl.col("due_date")).fill_null(lead // 2).clip(0, MOST_COVER_DAYS)
    )
    counted = orders.filter(due <= lead + pl.col("review_days") + (_GRACE_SHARE * lead).clip(_GRACE_DAYS))
    on_order = np.bincount(counted["place"].to_numpy(), counted["quantity"].to_numpy(), series.height)

    longest = int(lead_days.max())
    days = max(longest, min(int(orders["due_days"].to_numpy().max(initial=0)) + 1, MOST_COVER_DAYS))
    arrivals = np.zeros((days + 1, series.height))
    np.add.at(arrivals, (orders["due_days"].to_numpy(), orders["place"].to_numpy()), orders["quantity"].to_numpy())
    arrived = running_totals(arrivals)[1:-1]
    lacking = used[1 : days + 1] - net - arrived  # at the end of each day, until the last order has come
    is_out, later_days = lacking > 1e-6, np.maximum(_whole_days(used, net + arrived[-1] + 1e-6), days)
    run_out_days = np.where(is_out.any(axis=0), is_out.argmax(axis=0), later_days).astype(float)
    run_out_days[run_out_days >= MOST_COVER_DAYS] = np.nan
    short = lacking[:longest].max(axis=0, initial=0, where=np.arange(longest)[:, None] < lead_days)

    free = net + on_order - (series["safety_stock"] + series["undershoot_mean"]).to_numpy()
    series = series.select(
        "place",
        on_hand=tidy(pl.col("on_shelf") - pl.Series(expiring)),
        on_order=pl.Series(on_order, dtype=pl.Float64),
        position=tidy(pl.lit(pl.Series(net + on_order))),
        expiring_units=pl.Series(expiring),
        cover_days=pl.Series(_days_until(used, free)).round(2),
        run_out_date=pl.lit(day) + pl.duration(days=pl.lit(pl.Series(run_out_days, nan_to_null=True).cast(pl.Int32))),
        units_short=pl.Series(short).round(2),
        later_demand=pl.Series(used[EXCESS_DAYS].copy()),  # a view would keep the whole grid
    )
    is_late = (pl.col("due_date") > pl.col("run_out_date")) | (pl.col("due_date") < day)
    late = counted.join(series.select("place", "run_out_date"), "place", maintain_order="left").filter(is_late)
    chase = pl.concat_str("order", pl.format("due {}", "due_date"), separator=", ", ignore_nulls=True)
    return series.join(
        late.unique("place", keep="first").select("place", chase=chase), "place", "left", maintain_order="left"
    ).drop("place")


def _demand_until(series: pl.DataFrame, day: date) -> Grid:
    """Row t is the demand of the next t days. The lead time uses up exactly its stored demand, promotions and all."""
    season, days = Indices.of(series, day).between(0, MOST_COVER_DAYS), np.arange(MOST_COVER_DAYS)[:, None]
    lead_days, per_day, lead_time_demand = (
        series[name].to_numpy() for name in ("lead_time_days", "demand_per_day", "lead_time_demand")
    )
    early = slice(0, int(lead_days.max()))
    in_lead_time = days[early] < lead_days
    is_stored = (lead_days <= MOST_COVER_DAYS) & (lead_time_demand > 0)
    early_per_day = np.where(is_stored, ratio(lead_time_demand, season[early].sum(axis=0, where=in_lead_time)), per_day)
    demand = season
    demand[early] *= np.where(in_lead_time, early_per_day, per_day)
    demand[early.stop :] *= per_day
    days_left = pl.when(pl.col("status") == "no_demand").then(0).otherwise(days_after(day, pl.col("end_date")) + 1)
    ends = series.select(days_left.fill_null(MOST_COVER_DAYS)).to_series().to_numpy()
    ending = np.flatnonzero(ends < MOST_COVER_DAYS)
    demand[:, ending] = np.where(days < ends[ending], demand[:, ending], 0)
    return running_totals(demand)


def _expiring(batches: pl.DataFrame, used: Grid, owed: Grid, day: date) -> Grid:
    """What will not be sold in time, when the oldest goes first: the most by which batches so far outrun demand."""
    days = batches.select(days_after(day, pl.col("expiry_date")) + 1).to_series().to_numpy()
    places = batches["place"].to_numpy()
    sold = np.where(days > 0, used[days.clip(0, MOST_COVER_DAYS), places] + owed[places], 0)
    held = batches.select(pl.col("on_hand").clip(0).cum_sum().over("place")).to_series().to_numpy()
    expiring = np.zeros(len(owed))
    np.maximum.at(expiring, places, np.where(days > MOST_COVER_DAYS, 0, held - sold))
    return expiring


def _whole_days(used: Grid, units: Grid) -> Whole:
    """For how many days so many units are enough, by bisection."""
    days = np.zeros(len(units), np.int64)
    for bit in reversed(range(MOST_COVER_DAYS.bit_length())):
        more = np.minimum(days + 2**bit, MOST_COVER_DAYS)
        days = np.where(take_rows(used, more) <= units, more, days)
    return days


def _days_until(used: Grid, units: Grid) -> Grid:
    whole_days = _whole_days(used, units)
    before, after = (take_rows(used, np.minimum(whole_days, MOST_COVER_DAYS - 1) + step) for step in (0, 1))
    return (whole_days + ratio(units - before, after - before)).clip(0, MOST_COVER_DAYS)
