"""The one simulation of a business. In: demand, a policy, how it buys, and an opening state. Out: stock and service."""
