"""A warehouse's demand is its own customers' and that of all the branches below it."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import polars as pl

from ..dates import YEAR_DAYS, days_after
from ..grids import Grid, Mask, ratio
from ..network import Network
from .daily import DailyHistory
from .weeks import WeeklySums


@dataclass(frozen=True)
class Echelon:
    network: Network
    rates: Grid  # each series' own customers' demand a day in the last year; 0 once it has ended
    days_left: Grid

    @classmethod
    def of(cls, own: DailyHistory) -> Self | None:
        if not (network := Network.of(own.series)):
            return None
        days = (days_after(own.as_of, pl.col("end_date")) + 1).fill_null(np.inf)
        days_left = own.series.select(days).to_series().to_numpy()
        counted = own.within(own.window_days, YEAR_DAYS)
        rates = ratio(own.demand[-YEAR_DAYS:].sum(axis=0, where=counted), 1.0 * counted.sum(axis=0))
        return cls(network, rates * (days_left > 0), days_left)

    @property
    def customer_shares(self) -> Grid:
        """The share of each series' demand that is its own customers'."""
        shares = np.ones(len(self.rates))
        warehouses = self.network.warehouses
        shares[warehouses] = ratio(self.rates, self.network.summed(self.rates))[warehouses]
        return shares

    def averaged(self, grid: Grid | Mask) -> Grid:
        """The grid with each warehouse at the mean of the series that make up its demand, each by its rate."""
        totals = self.network.summed(self.rates)
        averaged = grid.astype(float)
        selling = self.network.warehouses[totals[self.network.warehouses] > 0]
        averaged[..., selling] = self.network.summed(averaged * self.rates)[..., selling] / totals[selling]
        return averaged

    def shares_left(self, days: int) -> Grid:
        """The share of a warehouse's demand on each coming day that is from branches that have not ended by then."""
        shares = np.ones((days, len(self.rates)))
        warehouses = self.network.warehouses
        if (self.days_left[self.rates > 0] < days).any():
            shares[:, warehouses] = self.averaged(np.arange(days)[:, None] < self.days_left)[:, warehouses]
        return shares

    def history(self, own: DailyHistory) -> "EchelonHistory":
        """The history with each warehouse's demand as the sum of those below it.

        A branch that has ended takes its past with it. One with an unknown day counts as selling like the others.
        """
        network = self.network
        warehouses = self.network.warehouses
        ended = np.flatnonzero(self.days_left <= 0)
        known = own.known
        known_shares = np.ones((1, len(self.rates)))
        if not known.all():
            known_shares = self.averaged(known)
            known = known_shares > 0.5

        def summed(grid: Grid) -> Grid:
            totals = network.summed(grid * (self.days_left > 0) if ended.size else grid)
            totals[:, ended] = grid[:, ended]
            if not own.known.all():
                totals[:, warehouses] *= known[:, warehouses] / known_shares[:, warehouses].clip(0.5)
            return totals

        demand = summed(own.demand)
        return EchelonHistory(
            as_of=own.as_of,
            period=own.period,
            series=own.series.with_columns(customer_share=pl.Series(self.customer_shares)),
            demand=demand,
            known=known,
            weeks=WeeklySums.of(demand, known, own.as_of.weekday()),
            age_days=network.highest(own.age_days),
            window_days=network.highest(own.window_days),
            caps_outliers=own.caps_outliers,
            with_promotions=None if own.with_promotions is None else summed(own.with_promotions),
            echelon=self,
        )


def with_stopped_branches_unknown(own: DailyHistory) -> DailyHistory:
    """Where a branch's feed has stopped, the days since its last sale must not lower the sites above it."""
    has_stopped = own.series.get_column("feed_stopped", default=False)  # a chart's series do not say
    stopped = np.flatnonzero((own.series["supplied_by"].is_not_null() & has_stopped).to_numpy())
    if not stopped.size:
        return own
    known = np.array(own.known)
    known[:, stopped] &= np.maximum.accumulate(own.demand[::-1, stopped] > 0)[::-1]
    return replace(own, known=known)


@dataclass(frozen=True, kw_only=True)
class EchelonHistory(DailyHistory):
    echelon: Echelon
