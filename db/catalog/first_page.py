"""One small page of a search, which stores nothing."""

from collections import Counter

import shapely

from ...common.product import Product
from .api import PAGE_SIZES, ApiSearch
from .client import ReadFailure
from .items import UnusableItem, parse_item
from .windows import Window


class FirstPage(ApiSearch):
    def products(self, window: Window) -> list[tuple[Product, shapely.MultiPolygon]]:
        """With their footprints. Items of which none can be used are a failure."""
        found, reasons = [], Counter[str]()
        for item in next(self._pages(window, PAGE_SIZES[-1]), {"features": []})["features"]:
            try:
                found.append(parse_item(item, self._base(item)))
            except UnusableItem as reason:
                reasons[str(reason)] += 1
        if reasons and not found:
            raise ReadFailure(f"no item can be used: {', '.join(reasons)}")
        return found
