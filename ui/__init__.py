"""The server behind `reorder ui`."""
