"""When to turbine the water: search, L-BFGS, bounds, bids, hour-by-hour operation and sharing."""
