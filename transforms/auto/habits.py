"""Choose the level and the share of the peers' σ that would have served the catalogue best."""

import numpy as np
import polars as pl

from ..grids import Grid, ratio
from .adaptive import Habits, log_variation, peer_factor, peer_features
from .hindcast import Hindcast
from .track import HALF_LIVES_WEEKS, Blend

_PEER_SHARES = (0, 1 / 3, 2 / 3)
_FEWEST_PEERS = 30
_QUANTILE = 0.95  # candidates are judged on how well they foresee high demand, which is what stock is held for
_CLOSE_LOSS = 0.003  # candidates within about this share of the best loss are blended, so that choices never jump


def choose_habits(hindcast: Hindcast) -> Habits:
    """Blend the levels, and the shares of the peers' σ, by their out-of-sample quantile loss."""
    track, mornings, series = hindcast.track, len(hindcast.grown), len(hindcast.grown.T)
    morning = track.origin - (len(track.demand) + 1 - mornings)
    cell = morning.clip(0) * series + np.arange(len(track.reference))
    judged = (morning >= 0) & (track.weight > 0.5) & hindcast.grown.ravel()[cell]
    if not judged.any():
        return Habits((1, 0, 0, 0, 0), 0, (0, 0, 0))
    week = np.arange(len(track.residual))
    residual = track.residual[week, week % 7]
    shares = _PEER_SHARES if hindcast.grown[-1].sum() >= _FEWEST_PEERS else _PEER_SHARES[:1]

    losses = np.empty((len(HALF_LIVES_WEEKS), len(shares)))
    for place, one_level in enumerate(np.eye(len(HALF_LIVES_WEEKS))):
        level = track.level(tuple(one_level))
        frame, errors = hindcast.with_level(level), (residual - track.offset(level))[judged]
        pull = peer_factor(Habits((), 1, _peer_line(frame.tail(series))))
        sigma, pulls = (column.to_numpy()[cell[judged]] for column in frame.select("own_sigma", pull=pull))
        losses[place] = [_quantile_loss(errors, sigma * track.scale[judged] * pulls**share) for share in shares]

    excess = ratio(losses - losses.min(), losses.min(keepdims=True) + 1e-9)
    trust = np.exp(-excess / (_CLOSE_LOSS + 2 / judged.sum()))
    blend = _in_hundredths(trust.sum(axis=1))
    line = _peer_line(hindcast.with_level(track.level(blend)).tail(series))
    return Habits(blend, round(float(np.average(shares, weights=trust.sum(axis=0))), 2), line)


def _quantile_loss(errors: Grid, sigmas: Grid) -> float:
    """Of the best multiple of these σs, so that only their shape is judged."""
    order = np.argsort(errors / (sigmas + 1e-9))
    reached = np.cumsum(sigmas[order])
    best = order[np.searchsorted(reached, _QUANTILE * reached[-1])]
    excess = errors - sigmas * (errors[best] / (sigmas[best] + 1e-9))
    return float(np.maximum(_QUANTILE * excess, (_QUANTILE - 1) * excess).sum())


def _peer_line(today: pl.DataFrame) -> tuple[float, ...]:
    points = (
        today.select(*peer_features(), variation=log_variation()).filter(pl.col("variation").is_finite()).to_numpy()
    )
    x, y = points[:, :-1], points[:, -1]
    return tuple(np.linalg.solve(x.T @ x + np.diag([1e-6, 1, 1]), x.T @ y).round(4).tolist())


def _in_hundredths(weights: Grid) -> Blend:
    shares: Grid = (100 * weights / weights.sum()).round()
    shares[shares.argmax()] += 100 - shares.sum()
    return tuple((shares / 100).tolist())
