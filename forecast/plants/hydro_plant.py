"""A hydro plant's description."""

from forecast.plants.hydro import HydroPlant

__all__ = ["HydroPlant"]
