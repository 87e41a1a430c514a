"""When it sells. In: a `History`, given indices and forecasts. Out: `Indices`, and demand with season taken out."""
