"""What a browser shows.

May import worker, db, configs, sql and common.
"""
