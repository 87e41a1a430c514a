"""The stretch of history that a backtest replays, in whole periods."""

import math
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Self

import polars as pl

from ...config.errors import InputError
from ...config.settings import Period, Settings
from ..dates import PERIOD_DAYS, PERIOD_INTERVAL, YEAR_DAYS

_WARM_UP_DAYS = 42  # replayed before counting, so that the opening stock does not matter
_FEWEST_COUNTED_DAYS = 28


@dataclass(frozen=True)
class Span:
    edges: list[date]  # the first day of each period, and then the day after the last
    period: Period
    refresh_periods: int

    @classmethod
    def within(cls, recorded: tuple[date, date], first: date | None, stop: date, settings: Settings) -> Self:
        """By default the last year, but no more than half of the history, so that the rest can be learnt from."""
        (begins, last) = recorded
        period = settings.history.period
        interval = PERIOD_INTERVAL[period]
        period_days = PERIOD_DAYS[period]
        start, end = pl.Series([begins, last]).dt.truncate(interval)
        edges = pl.date_range(start, pl.Series([end]).dt.offset_by(interval)[0], interval, eager=True)
        edges = edges.filter(edges <= stop)
        least = math.ceil(_WARM_UP_DAYS / period_days) + math.ceil(_FEWEST_COUNTED_DAYS / period_days)
        if first is None:
            periods = max(min(round((YEAR_DAYS + _WARM_UP_DAYS) / period_days), (len(edges) - 1) // 2), least)
            chosen = edges.tail(periods + 1)
        else:
            chosen = edges.filter(edges >= first)
        if len(chosen) <= least or chosen[0] < start + timedelta(settings.history.min_days):
            first = first or last - timedelta(round(least * period_days) - 1)
            raise InputError(
                f"Too little history for a backtest from {first} to {last}: the demand begins on {begins}."
                f" It needs {settings.history.min_days} days before --from, then {_WARM_UP_DAYS} to settle"
                f" and at least {_FEWEST_COUNTED_DAYS} to count."
            )
        return cls(chosen.to_list(), period, max(round(settings.refresh_days / period_days), 1))

    @property
    def first(self) -> date:
        return self.edges[0]

    @property
    def stop(self) -> date:
        return self.edges[-1]

    @property
    def periods(self) -> int:
        return len(self.edges) - 1

    @property
    def period_days(self) -> float:
        return PERIOD_DAYS[self.period]

    @property
    def warm_up_periods(self) -> int:
        return math.ceil(_WARM_UP_DAYS / self.period_days)

    @property
    def refreshes(self) -> list[date]:
        return self.edges[: -1 : self.refresh_periods]
