"""What each series sold. In: `DemandLines` and ignored days. Out: the demand matrix, and a date's `History`."""
