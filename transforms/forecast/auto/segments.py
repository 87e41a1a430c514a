"""Like series, which share the weights of the forecasters and the correction of σ."""

import numpy as np
import polars as pl

from ...grids import Grid, interpolation_weights

_KNOTS = (
    (pl.col("chance").log(), np.log([0.1, 0.4, 0.9])),  # of a sale in a step
    (pl.col("horizon_days").log(), np.log([7, 91])),
    ((pl.col("known_days") / pl.col("step_days")).log(), np.log([4, 26])),  # young and old
    ((pl.col("sold_size") / pl.col("unit_step")).log(), np.log([1, 4])),  # singly, and several at a time
    (pl.col("long_mean_gap").fill_nan(0), np.array([-1, 1])),  # more erratic than its peers, and less so
)
SEGMENT_SHAPE = tuple(len(knots) for _, knots in _KNOTS)


def segment_shares(rows: pl.DataFrame) -> Grid:
    """Each row's share in each segment, as segments × rows. It is shared by neighbours, so a forecast never jumps."""
    shares = np.ones((1, rows.height))
    for measure, knots in _KNOTS:
        along = interpolation_weights(rows.select(measure).to_series().to_numpy(), knots.tolist())
        shares = (shares[:, None] * along).reshape(-1, rows.height)
    return shares
