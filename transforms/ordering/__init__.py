"""What follows from points and stock. In: `Parameters` and `Stock`. Out: `Orders`, and demand to chart."""
