"""The stage Policy. In: a Forecast. Out: undershoot, safety stock, lot and reorder point. Start at `rules`."""
