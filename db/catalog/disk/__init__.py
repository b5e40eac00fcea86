"""Scenes that lie on disk without a catalog: SAFE folders, zips, band files and stacks.

May import the rest of db.catalog, configs and common. It loads GDAL, so import it only when it is needed.
"""

from .scan import read_folder

__all__ = ["read_folder"]
