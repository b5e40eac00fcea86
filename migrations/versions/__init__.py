"""One file per schema version.

May import nothing else of nibble-db.
"""
