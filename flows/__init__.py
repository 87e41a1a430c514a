"""The order of steps, retries and shards. No formulas."""
