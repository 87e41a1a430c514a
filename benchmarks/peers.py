"""Two other ways from the same files to a number for each series. catalogue.py times them.

python benchmarks/peers.py statsforecast|pandas FOLDER
"""

import sys
from datetime import timedelta

import numpy as np
import pandas as pd
from company import AS_OF

KEY, DAYS, SERIES_AT_ONCE = ["item", "location"], 365, 20_000
YEAR = pd.date_range(end=AS_OF - timedelta(1), periods=DAYS)


def last_year(folder: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    demand = pd.read_parquet(f"{folder}/demand.parquet", filters=[("date", ">=", YEAR[0].date())], read_dictionary=KEY)
    return demand.assign(date=pd.to_datetime(demand["date"])), pd.read_parquet(f"{folder}/items.parquet")


def with_statsforecast(folder: str) -> np.ndarray:
    """The 98 % quantile of lead-time demand, from the historic average and its interval, with days as independent."""
    from statsforecast import StatsForecast
    from statsforecast.models import HistoricAverage

    demand, items = last_year(folder)
    rows = pd.MultiIndex.from_frame(items[KEY]).get_indexer(pd.MultiIndex.from_frame(demand[KEY]))
    grid = np.zeros((len(items), DAYS))
    np.add.at(grid, (rows, (demand["date"] - YEAR[0]).dt.days), demand["quantity"])
    forecaster, parts = StatsForecast([HistoricAverage()], freq="D", n_jobs=-1), []
    for first in range(0, len(items), SERIES_AT_ONCE):
        some = grid[first : first + SERIES_AT_ONCE]
        long = pd.DataFrame(
            {"unique_id": np.arange(len(some)).repeat(DAYS), "ds": np.tile(YEAR, len(some)), "y": some.ravel()}
        )
        parts.append(forecaster.forecast(h=1, df=long, level=[96]))
    mean, high = pd.concat(parts)[["HistoricAverage", "HistoricAverage-hi-96"]].to_numpy().T
    return mean * items["lead_time_days"].to_numpy() + (high - mean) * np.sqrt(items["lead_time_days"].to_numpy())


def with_a_pandas_loop(folder: str) -> np.ndarray:
    """The mean, and 2.05 standard deviations of rolling lead-time sums."""
    demand, items = last_year(folder)
    lead_days, points = items.set_index(KEY)["lead_time_days"].to_dict(), []
    for key, lines in demand.groupby(KEY, observed=True):
        daily = lines.groupby("date")["quantity"].sum().reindex(YEAR, fill_value=0)
        points.append(daily.mean() * lead_days[key] + 2.05 * daily.rolling(lead_days[key]).sum().std())
    return np.array(points)


if __name__ == "__main__":
    print({"statsforecast": with_statsforecast, "pandas": with_a_pandas_loop}[sys.argv[1]](sys.argv[2]).mean())
