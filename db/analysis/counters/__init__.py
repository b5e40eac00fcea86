"""Roadside counters: reading their files, storing them, and comparing them with the records.

May import the rest of db, sql and common.
"""
