"""Keeping workers going: loop, pool, Dask, leases, outages.

May import the rest of worker, db, configs and common.
"""
