"""The work of each stage, and of storing and publishing. `flows/run.py` puts the stages in order."""
