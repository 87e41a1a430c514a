"""DuckDB: the queries that make the demand into History. Each file says what goes in and what comes out."""
