"""`@flow` and `@task`, and where they run: in plain Python, on Prefect, on Dask. It knows nothing of reorder points."""
