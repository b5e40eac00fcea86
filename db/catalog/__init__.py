"""From a STAC API, a static catalog or an ItemCollection file to the table `products`.

May import db.server, configs, sql and common.
"""

from .search import SearchResult, search_catalog

__all__ = ["SearchResult", "search_catalog"]
