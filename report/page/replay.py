"""What the stored backtest says beside the estimates: how good the forecast was, and what each level really took."""

from typing import Any

import numpy as np

from ...transforms.grids import Grid
from ..text import Row

LEVELS = (0.9, 0.95, 0.98, 0.99)


def accuracy(backtest: Row, method: str) -> list[tuple[str, Row, Row]]:
    """For each class and then for all, the row of our method and of the plain mean. Empty if not measured."""
    rows = {
        (row.get("abc_class", "All"), row["method"]): row
        for row in [*backtest["classes"], *backtest["total"]]
        if row["forecast_error"] is not None
    }
    names = (name for name in ("A", "B", "C", "All") if (name, method) in rows and (name, "textbook") in rows)
    return [(name, rows[name, method], rows[name, "textbook"]) for name in names]


def replayed_levels(backtest: Row, method: str) -> list[dict[str, Any]]:
    """The service that was replayed and then each level, with its `ratio` to the replayed stock, if it was reached."""
    measure = "cycle_service" if backtest["service"]["measure"] == "cycle" else "fill_rate"
    total = next(row for row in backtest["total"] if row["method"] == method)
    if not total["stock_days"] or total[measure] is None:
        return []
    curve = [row for row in backtest["curve"] if row["method"] == method and row[measure] is not None]
    points: Grid = np.array(sorted((row[measure], row["stock_days"]) for row in [*curve, total]))
    needed: Grid = np.interp(_nines(np.array(LEVELS)), _nines(points[:, 0]), points[:, 1], left=np.nan, right=np.nan)
    ratios: list[float] = [1.0, *(needed / total["stock_days"]).tolist()]
    levels = zip([total[measure], *LEVELS], ratios, strict=True)
    return [{"level": level, "ratio": ratio} for level, ratio in levels if not np.isnan(ratio)]


def _nines(shares: Grid) -> Grid:
    """Stock grows about evenly with each further nine."""
    return -np.log10((1 - shares).clip(1e-6))
