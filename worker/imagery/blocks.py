"""A layer of pixels that is read a block at a time: a file's band, or a view of one."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

Block = tuple[int, int]  # row and column in the grid of blocks
Pixels = NDArray[Any]
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Part = tuple[slice, slice]  # rows and columns of an area


@dataclass(frozen=True)
class Cut:
    """What one area takes from one block."""

    area: int
    part: Part
    mask: Mask  # the wanted pixels of the part
    rows: NDArray[np.intp]  # of the block, for each row of the part
    columns: NDArray[np.intp]


class Layer(ABC):
    """`name` is how messages call the file."""

    name: str
    transform: Any  # affine
    shape: tuple[int, int]
    block_shape: tuple[int, int]
    dtype: np.dtype[Any]

    @abstractmethod
    def read(self, block: Block, cuts: Sequence[Cut] = ()) -> Pixels:
        """The block. With `cuts`, only their wanted pixels need be right, and rows below them may lack."""

    def prefetch(self, block: Block, cuts: Sequence[Cut] = ()) -> None:
        """Start downloading what `read` will be asked for."""
        return

    def locate(self, blocks: Collection[Block]) -> Iterator[None]:
        """Find where these blocks are stored. It yields before each wait, so that files can take turns."""
        return iter(())

    def thumbnail(self) -> Pixels | None:
        """The whole layer in few pixels, if that costs about one block."""
        return None

    def extent(self, block: Block) -> tuple[range, range]:
        """The block's rows and columns of pixels."""
        rows, columns = (
            range(index * size, min((index + 1) * size, end))
            for index, size, end in zip(block, self.block_shape, self.shape, strict=True)
        )
        return rows, columns

    def pixels_at(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """The rows at northings `y` and the columns at eastings `x`, of a north-up layer."""
        grid = self.transform
        return np.floor((y - grid.f) / grid.e), np.floor((x - grid.c) / grid.a)

    def spread_blocks(self) -> tuple[list[Block], list[Block]]:
        """Up to nine blocks spread over the layer, and all the others."""
        sizes = list(zip(self.shape, self.block_shape, strict=True))
        rows, columns = (sorted({size * sixth // 6 // block for sixth in (1, 3, 5)}) for size, block in sizes)
        spread = list(product(rows, columns))
        rows, columns = (list(range(-(-size // block))) for size, block in sizes)
        return spread, [block for block in product(rows, columns) if block not in spread]
