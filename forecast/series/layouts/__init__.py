"""Recognisers for layouts that the general reader cannot see through.

Each takes a `Sheet`, and returns it reshaped to one row a step, or None if it is not of that layout.
"""

from forecast.series.layouts import across, ana, epw, imgw, nasa_power, nsrdb, omie, open_meteo, tmy3, usgs

LAYOUTS = (
    omie.recognise, usgs.recognise, ana.recognise, imgw.recognise, nsrdb.recognise, tmy3.recognise, epw.recognise,
    open_meteo.recognise, across.recognise, nasa_power.recognise,
)  # fmt: skip
