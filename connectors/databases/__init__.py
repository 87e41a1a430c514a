"""Database servers, SQLite files and DuckDB files, with errors that say what to do."""
