"""The forecast that a run would make on a later day, if demand went as the stored parameters expect."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import polars as pl

from ..grids import Grid, IntArray, ratio, running_totals, total_over
from .booked import booked_shares
from .daily import DailyForecast
from .horizon import LOT_DAYS, factor_span, stale_days_of
from .indices import sigma_scale
from .leftovers import sales_after
from .options import ForecastOptions

_UNCHANGED = [
    *("status", "method", "demand_per_day", "sigma_per_day", "third_moment", "peer_factor", "calibration"),
    *("lead_time_sigma_days", "service_level", "abc_class", "unit_step", "unit_cost", "min_point", "max_point"),
    *("shelf_life_days", "order_days", "pack_size", "min_order_quantity", "ordering_cost", "shortage_cost"),
    *("promoted_days", "usual_promoted_share", "unbooked_review_share"),
]


@dataclass(frozen=True)
class LaterForecast:
    """Some series' parameters and daily forecast. Row t of a grid of totals is the sum of the next t days."""

    parameters: pl.DataFrame
    daily: DailyForecast
    end_days: Grid  # until each series' end, or ∞
    options: ForecastOptions

    @cached_property
    def totals(self) -> Grid:
        return running_totals(self.daily.quantity)

    @cached_property
    def _baseline(self) -> Grid:
        return self.totals if self.daily.baseline is self.daily.quantity else running_totals(self.daily.baseline)

    @cached_property
    def _promoted(self) -> Grid | None:
        daily = self.daily
        if daily.promotion_sigma is None:
            return None
        return running_totals((daily.quantity - daily.baseline - daily.from_branches) * (daily.source == 0))

    def rows(self, columns: IntArray, days: Grid, lead_days: Grid, review_days: Grid) -> pl.DataFrame:
        """What a rule for points needs of the stage Forecast: a row for each of those series, so many `days` on."""
        stored = self.parameters
        options = self.options
        rate = stored["demand_per_day"].to_numpy()[columns]
        horizon_days = lead_days + review_days

        def own(column: str | pl.Expr) -> Grid:
            return stored.select(column).to_series().cast(pl.Float64).to_numpy()[columns]

        def over(totals: Grid | None, first: Grid | float, count: Grid, start: Grid = days) -> Grid:
            return 0 * count if totals is None else total_over(totals, start + first, count, columns)

        def season(first: Grid | float, count: Grid, start: Grid = days) -> Grid:
            return np.where(rate > 0, ratio(over(self._baseline, first, count, start), rate), count)

        # As tonight, a point takes the promotions ahead of its first or its last day in force, if those are more.
        stale_days = stale_days_of(options)
        is_later = over(self._promoted, stale_days, horizon_days) > over(self._promoted, 0, horizon_days)
        early = stale_days * is_later.astype(float)
        found: dict[str, Grid] = {}
        unbooked = 1 - booked_shares(stored)[columns], own(pl.col("unbooked_review_share").fill_null(1))
        for span, first, count, share in zip(
            ("lead_time", "review"), (0, lead_days), (lead_days, review_days), unbooked, strict=True
        ):
            promoted = over(self._promoted, first + early, count)
            plain = over(self.totals, first, count) - over(self._promoted, first, count)
            found[f"{span}_demand"] = share * (plain + promoted).clip(0)
            found[f"{span}_season"] = share * season(first, count)
            found[f"{span}_promoted"] = share * ratio(promoted, rate)

        # Under `auto`, given forecasts and promotions move the variance as a change of rate does.
        stored_lead = own("lead_time_days")
        stored_horizon = stored_lead + own("review_days")
        in_horizon = season(0, horizon_days)
        in_stored_horizon = season(0, stored_horizon, 0 * days)
        stored_rate = ratio(over(self.totals, 0, stored_horizon, 0 * days), in_stored_horizon)
        growth = ratio(ratio(over(self.totals, 0, horizon_days), in_horizon), stored_rate, 1) ** options.is_robust
        variance = growth * np.where(
            stored_lead > 0, ratio(own("own_sigma") ** 2, stored_lead), own("sigma_per_day") ** 2
        )
        scale = own(pl.col("peer_factor") * pl.col("calibration")) * sigma_scale(
            in_horizon / horizon_days, options.season.sigma_scaling
        )
        sigmas = self.daily.promotion_sigma
        days_left = self.end_days[columns] - days
        lot_days = own(LOT_DAYS)
        first, count = factor_span(lead_days, options.season.factor)
        found |= {
            "lead_time_days": lead_days,
            "review_days": review_days,
            "season_factor": season(first, count) / count,
            "own_sigma": np.sqrt(variance * lead_days),
            "base_dispersion": ratio(
                variance * horizon_days * scale**2, found["lead_time_demand"] + found["review_demand"]
            ),
            "promotion_sigma": unbooked[0]
            * over(None if sigmas is None else running_totals(sigmas), early, horizon_days),
            "usual_promotion_sigma": own("usual_promotion_sigma") * ratio(in_horizon, in_stored_horizon),
            "safety_days_season": season(lead_days, own(pl.col("safety_days").fill_null(0))),
            "lot_demand": over(self.totals, lead_days, lot_days) / lot_days.clip(1) * own("order_days"),
            "last_demand": over(self.totals, lead_days, (days_left - lead_days).clip(0)),
            "days_after_arrival": np.where(days + days_left < len(self.totals), days_left - lead_days, np.nan),
        }
        if not options.is_robust:
            found["lot_demand"] = rate * own("order_days")
        leftover = sales_after(partial(over, self.totals, 0), lead_days, horizon_days, days_left)
        unchanged = stored.select(*_UNCHANGED, order_quantity="given_order_quantity")[columns]
        return unchanged.with_columns(
            *(pl.Series(name, values, nan_to_null=True) for name, values in found.items()),
            leftover_sales=pl.Series(np.ascontiguousarray(leftover.T)),
            promotion_demand=0.0,
            promotion=False,
            demand_days=1,
        )
