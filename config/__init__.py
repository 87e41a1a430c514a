"""Settings, the input tables' declarations, and errors. Imports nothing else of ours."""
