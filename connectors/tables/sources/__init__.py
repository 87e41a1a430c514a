"""Each kind of source, opened as a table whose columns are not yet understood."""
