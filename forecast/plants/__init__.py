"""Plant physics, as pure functions."""
