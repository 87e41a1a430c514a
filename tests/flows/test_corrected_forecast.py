"""A correction takes the place of our forecast and a given one, on its days alone."""

from datetime import timedelta

import polars as pl
import pytest

from reorder.flows.steps.fit import fit_weeks
from reorder.flows.steps.read import read_inputs
from reorder.flows.steps.selection import select_series
from reorder.flows.steps.shards import load_series
from reorder.schemas.fields import broken_columns
from reorder.schemas.parameters import Parameters
from reorder.transforms.forecast.daily import DailyForecast
from reorder.transforms.methods import method_named
from support import AS_OF, PLAIN, context_of, daily, items_of


def corrected(folder, frames, spans, settings):
    """Each span has its first and last day, its units, and the day on which it was made. It is for the item A."""
    context = context_of(folder, frames, PLAIN | settings)
    inputs, method = read_inputs(context, AS_OF), method_named(context.settings.method, context.settings)
    [selection] = select_series(context, inputs, [AS_OF])
    series = selection.series.scan().filter(item="A").collect()
    fit = fit_weeks(context.cache, inputs, [selection], method)[AS_OF]
    corrections = pl.DataFrame(
        {"number": number, "quantity": units}
        | {name: AS_OF + timedelta(day) for name, day in {"from": first, "to": last, "made_on": made_on}.items()}
        for number, (first, last, units, made_on) in enumerate(spans)
    ).join(series.select("series_id", "item", "location"), how="cross")
    batch = load_series(inputs, series, AS_OF, method.forecaster.options.history).with_corrections(corrections)
    return method.policy(method.forecast(AS_OF, series, batch, fit), fit)


def test_the_latest_correction_counts_on_each_day(tmp_path):
    frames = {"demand": daily([10] * 100), "items": items_of(lead_time_days=10)}
    frames["forecasts"] = pl.DataFrame({"item": "A", "date": [AS_OF], "quantity": 140.0})
    spans = [(-2, 1, 120, -3), (4, 8, 200, -1), (5, 5, 0, -1), (9, 9, 999, 0)]  # the last is not yet known

    parameters = corrected(tmp_path, frames, spans, {"input.forecast_period": "week"})

    forecast, expected = DailyForecast.of(parameters, AS_OF, 10), [30, 30, 20, 20, 40, 0, 40, 40, 40, 10]
    assert forecast.quantity[:, 0] == pytest.approx(expected)
    assert forecast.source[:, 0].tolist() == [2, 2, 1, 1, 2, 2, 2, 2, 2, 0]
    assert parameters["lead_time_demand"].item() == pytest.approx(sum(expected))
    assert forecast.uncorrected[:, 0] == pytest.approx([20] * 7 + [10] * 3)


@pytest.mark.parametrize("method", ["handbook", "auto"])
def test_an_item_without_sales_gets_demand_only_on_the_corrected_days(method, tmp_path):
    frames = {"demand": daily([10] * 40, "B"), "items": items_of(["A", "B"], lead_time_days=14)}

    parameters = corrected(tmp_path, frames, [(0, 6, 70, -1)], {"method": method})

    assert DailyForecast.of(parameters, AS_OF, 30).quantity[:, 0] == pytest.approx([10] * 7 + [0] * 23)
    assert parameters["lead_time_demand"].item() == pytest.approx(70)
    assert 70 <= parameters["reorder_point"].item() < 140
    assert broken_columns(parameters.lazy(), Parameters) == []
