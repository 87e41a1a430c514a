"""The parts of the forecast of `auto`: history cleaned by week, three forecasters, and what peers tell."""
