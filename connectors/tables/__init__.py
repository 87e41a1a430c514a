"""One reader for every input table. Start at `reader`."""
