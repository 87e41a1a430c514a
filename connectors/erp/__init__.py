"""The places to publish to. A target only reads and writes; start at `target`."""
