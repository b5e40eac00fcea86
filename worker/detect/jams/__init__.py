"""Finding standing traffic: `surface` reads one pass, and `verdict` compares the passes of a place.

May import common and worker.detect.model. docs/jams.md describes the method.
"""
