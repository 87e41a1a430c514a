"""What points would have delivered. In: demand and `PolicyRows`. Out: service and stock, as `ReplayedSeries`."""
