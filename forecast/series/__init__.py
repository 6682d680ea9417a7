"""Files to time series with a zone and a unit."""
