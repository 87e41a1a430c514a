"""The demo: a generated company, its files, and its nights."""
