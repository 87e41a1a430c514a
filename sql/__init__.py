"""DuckDB: the queries that filter and add up demand."""
