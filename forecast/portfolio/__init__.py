"""Efficient frontiers, on arrays of [lifetime, project]."""
