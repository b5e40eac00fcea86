"""Where places lie across the satellite's ground track, from the orbit alone."""

import numpy as np

from .model import Floats

EARTH_RADIUS_M = 6_371_000
INCLINATION = np.radians(98.62)
ORBITS_PER_DAY = 14.3


def track_bearing(latitude: float) -> float:
    """Of the daytime, southbound pass, clockwise from true north. Both are in radians."""
    east = max(np.cos(INCLINATION) / np.cos(latitude), -1)
    earth_turning = np.cos(latitude) / ORBITS_PER_DAY
    return float(np.arctan2(east - earth_turning, -np.sqrt(1 - east**2)) % (2 * np.pi))


def across_track_m(lonlat: Floats, turns: Floats) -> Floats:
    """(turns, n): eastward distances from the track through the places' middle, turned by each angle."""
    lon, lat = np.radians(lonlat).T
    # On the sphere rather than in degrees, which jump at the antimeridian.
    points = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    x, y, z = (points.min(axis=1) + points.max(axis=1)) / 2
    middle_lon, middle_lat = np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))
    east = np.cos(lat) * np.sin(lon - middle_lon)
    north = np.cos(middle_lat) * np.sin(lat) - np.sin(middle_lat) * np.cos(lat) * np.cos(lon - middle_lon)
    bearings = (track_bearing(middle_lat) + turns)[:, None]
    return np.asarray(EARTH_RADIUS_M * (north * np.sin(bearings) - east * np.cos(bearings)))
