"""What each series sold. In: `History` and ignored days. Out: the demand matrix, and a date's `DailyHistory`."""
