"""Which series are planned. In: the items table and the demand's codes. Out: `Series` and `Rejects` for a date."""
