"""What the live map reads: its tiles, and the figures of one road, way or vehicle. It never writes.

May import what db.analysis may.
"""
