"""Figures drawn from the records.

May import the rest of db, configs, sql and common.
"""
