"""One reader for every input table. `reader.read_table` takes each source through these steps:

1. `sources/` opens it as a `RawTable`. For CSV and Excel, `layout/` first finds the table among titles and totals.
2. `Export.of` decides from the headers which column is which, and which columns filter or qualify the rows.
3. `Export.typed` reads the `cells/`, marks the bad rows, and applies each row's `meaning/`.

Each step returns its guesses beside its result, so that `reorder check` can tell them.
"""
