"""The work of each stage, and of storing and publishing. `flows/graph.py` puts the stages in order."""
