"""The report: one HTML file that works offline.

May import what web may.
"""
