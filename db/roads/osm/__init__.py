"""Fetching, reading and selecting from OSM extracts.

May import what db.roads may.
"""
