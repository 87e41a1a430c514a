"""Every table that crosses a folder's edge: its columns, with type, unit and meaning."""
