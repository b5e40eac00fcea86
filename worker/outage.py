"""Telling an outage of the image server from one bad scene."""

from collections.abc import Sequence

import numpy as np

from ..configs.errors import SceneError, TransferError
from ..configs.product import Product
from .imagery import Reader


def server_of(product: Product) -> str:
    """The scheme and host of its files, as a prefix of their addresses."""
    return "/".join(product.assets["B03"].split("/")[:3]) + "/"


def server_delivers(reader: Reader, witnesses: Sequence[Product]) -> bool:
    """Whether a block of any of these products can be had."""
    for product in witnesses:
        try:
            with reader.open(product) as scene:
                rows, columns = scene.shape
                middle = scene.transform * (columns / 2, rows / 2)
            reader.sample(product.assets["B03"], np.array([middle]))
        except TransferError:
            continue
        except SceneError:  # an answer all the same
            pass
        return True
    return False
