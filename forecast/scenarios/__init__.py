"""Scenarios: days ahead from stored errors, and decades ahead from the record."""
