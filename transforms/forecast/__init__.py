"""When it sells. In: a `DailyHistory`, given indices and forecasts. Out: `Indices`, and demand with season taken out."""
