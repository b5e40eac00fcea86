"""The lines along which jams are sought, and the storage of surfaces and verdicts.

May import db.server, sql and common.
"""
