"""The stage Forecast. In: History, with given indices, promotions and forecasts. Start at `protocol`."""
