"""Learn from the catalogue's past how long a memory its rates should have, and how uncertain similar series are."""

from dataclasses import replace

import numpy as np
import polars as pl

from ...grids import memberships, trailing
from .forecast import Cleaned, ForecastParameters, peer_features
from .rates import HALF_LIVES_DAYS, smoothed_rates

_JUDGED_DAYS, _JUDGED_STEPS = 56, 6  # a rate must hold until what was ordered on it is sold
_TOO_LOW_WEIGHT = 4  # a rate that is too low costs service, and one too high only stock
_CLOSE_LOSS = 0.02  # half-lives within about this share of the best loss are blended, so that the choice never jumps
_SOLD_SHARES = (0.2, 0.6, 1.0)
_SERIES_TO_STAND_ALONE = 20
_FEWEST_PEERS, _PEERS_FOR_HALF_TRUST = 8, 10


def fit_blends(cleaned: Cleaned, cutoffs: int) -> ForecastParameters:
    """By each half-life's errors in the weeks after each cutoff, for series that sell seldom, often or always."""
    observed = cleaned.observed
    steps = max(observed.steps_in(_JUDGED_DAYS), _JUDGED_STEPS)
    origins = np.arange(max(len(observed.step_demand) - cutoffs - steps, 0), len(observed.step_demand) - steps)
    demand, season = (
        trailing(grid, steps)[origins + 1 + steps] for grid in (observed.step_demand, observed.step_season)
    )
    is_settled = observed.known_days_before[origins] >= _JUDGED_DAYS
    share_left = cleaned.silence.share_left
    rates = (rate * share_left for rate in smoothed_rates(observed, cleaned.first_steps, HALF_LIVES_DAYS))
    squares = np.array(
        [
            np.where(
                is_settled,
                (demand - rate[origins] * season) ** 2 * np.where(demand > rate[origins] * season, _TOO_LOW_WEIGHT, 1),
                0,
            ).sum(axis=0)
            for rate in rates
        ]
    )
    judged = squares.min(axis=0) > 1e-9
    if not judged.any():
        return ForecastParameters()
    losses = squares[:, judged] / squares[:, judged].mean(axis=0)
    volume = np.sqrt(demand.sum(axis=0)[judged] + 1)
    weight = np.minimum(volume / volume.mean(), 3)
    prior = np.linspace(0, 0.3, len(HALF_LIVES_DAYS))  # with little to go by, a long memory
    overall = (losses @ weight + prior) / (weight.sum() + 1)
    blends: list[tuple[float, ...]] = []
    for membership in memberships(cleaned.sold_share[judged], _SOLD_SHARES):
        loss = (losses @ (weight * membership) + _SERIES_TO_STAND_ALONE * overall) / (
            weight @ membership + _SERIES_TO_STAND_ALONE
        )
        trust = np.exp((loss.min() - loss) / _CLOSE_LOSS)
        trust = (trust - 0.05).clip(0)  # spares the work for a half-life that hardly counts
        blends.append(tuple((trust / trust.sum()).tolist()))
    return ForecastParameters(_SOLD_SHARES, tuple(blends))


def with_peer_line(parameters: ForecastParameters, tonight: pl.DataFrame) -> ForecastParameters:
    """Least squares, repeated with less weight on the series that lie far from the line."""
    is_peer = pl.col("own_variation").is_not_null() & ~pl.col("is_dead")
    rows = tonight.filter(is_peer).select(*peer_features(), "own_variation").to_numpy()
    if len(rows) < _FEWEST_PEERS:
        return parameters
    x, y = rows[:, :-1], rows[:, -1]
    ridge, weight, line = np.array([1e-6, 3, 3, 3]), np.ones(len(y)), np.zeros(4)
    for _ in range(4):
        line = np.linalg.solve((x.T * weight) @ x + np.diag(ridge), (x.T * weight) @ y)
        if line[-1] > 0:  # selling more never makes a series less certain; one large order only looks so
            line = np.append(
                np.linalg.solve((x.T * weight)[:-1] @ x[:, :-1] + np.diag(ridge[:-1]), (x.T * weight)[:-1] @ y), 0
            )
        weight = 1 / (1 + ((y - x @ line) / 2) ** 2)
    return replace(
        parameters, peer_line=tuple(line.round(4).tolist()), peer_trust=len(y) / (len(y) + _PEERS_FOR_HALF_TRUST)
    )
