"""What flows are made of: read, split, plan, fit, compute, store. Each returns what it makes."""
