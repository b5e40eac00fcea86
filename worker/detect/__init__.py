"""Finding vehicles: arrays in, arrays out, no I/O.

May import configs and common.
"""
