"""What the live map and the report share: the drawing of roads, its themes, and the libraries.

May import what web may.
"""
