"""The live map: its server and its page.

May import what web may.
"""
