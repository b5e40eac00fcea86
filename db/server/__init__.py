"""The private cluster, connections, the schema version and the system's programs.

May import sql, migrations and common.
"""
