"""The demand, which is too large to hold and comes mixed with rows that are not demand."""
