"""How steps are carried out: in plain Python, on Prefect, on Dask. It knows nothing of reorder points."""
