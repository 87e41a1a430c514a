"""The handbook's formulas. In: demand out of season. Out: σ, undershoot, safety stock, lot and reorder point."""
