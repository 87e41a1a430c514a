"""Settings, table schemas and errors. Imports nothing else of ours."""
