"""Database servers, SQLite files and DuckDB files, with errors that say what to do."""

from .duckdb_errors import refusal_to_open

__all__ = ["refusal_to_open"]
