"""From an area and road files to ways and segments.

May import db.server, configs, sql and common.
"""
