"""The portfolio job."""
