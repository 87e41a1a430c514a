"""One level for the whole catalogue: each series gets stock until the next unit saves the same shortage for its cost.

Errors are taken as Student's t with two degrees of freedom. Its heavy tail is nearer to real demand than the normal
one, and it has closed forms.
"""

import polars as pl

from ...config.settings import Settings

_T_SCALE = 0.5  # of the calibrated σ
_MOST_SIGMAS = 8.0  # however cheap an item is


def shares_the_level(settings: Settings) -> pl.Expr:
    """An item's own level still holds for it."""
    return ~pl.col("has_own_level") & (settings.service.scope == "catalogue")


def factor_for_worth(worth: float, settings: Settings) -> pl.Expr:
    """k, where avoiding a shortage is worth holding stock that costs `worth` for a day.

    A shortage is a unit for a fill rate, and an order cycle for cycle service.
    """
    sigma, lot = pl.col("sigma_total"), pl.col("order_quantity")
    demand_per_cost = pl.col("demand_per_day") * pl.col("season_factor") / pl.col("unit_cost").fill_null(1).clip(1e-9)
    if settings.service.measure == "cycle":
        # The density (2 + t²)^(−3/2) is what one more unit takes off the chance of a shortage.
        t = ((worth * demand_per_cost / (lot * _T_SCALE * sigma)) ** (2 / 3) - 2).clip(0).sqrt()
    else:
        # A unit saves a unit in each cycle that runs short. Where σ dwarfs the lot, one shortage spans several lots.
        chance = ((lot**2 + sigma**2).sqrt() / (worth * demand_per_cost)).clip(1e-12, 1 - 1e-6)
        t = (1 - 2 * chance) / (2 * chance * (1 - chance)).sqrt()
    return (_T_SCALE * t).clip(upper_bound=_MOST_SIGMAS)
