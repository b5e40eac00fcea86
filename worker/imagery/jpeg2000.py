"""Finding the tiles of a JPEG 2000 file, and cutting one out as a small file of its own.

Most of ESA's files have no index: each tile's header only says where the next begins. GDAL walks that
chain one request at a time, for each file and batch anew, and cannot fetch a tile ahead.
"""

import struct
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

from .blocks import Block
from .sources import Source, fetch

SIZ, COD, QCD, TLM, PLT, COM, SOT = 0xFF51, 0xFF52, 0xFF5C, 0xFF55, 0xFF58, 0xFF64, 0xFF90
START, END = b"\xff\x4f", b"\xff\xd9"
MARKER = struct.Struct(">HH")  # its code and length
TILE_HEADER = struct.Struct(">HHHIBB")  # code, length, tile, its bytes, part, parts
MAX_BOXES = 32
_BOX = struct.Struct(">I4s")
_SIZES = struct.Struct(">6x8IHB")


@dataclass
class TileIndex:
    """What is known so far of a file with one unsigned band, whose tiles are each in one piece."""

    markers: dict[int, bytes]  # of the main header
    shape: tuple[int, int]
    tile_shape: tuple[int, int]
    next_at: int | None  # the first tile not yet seen; None where the chain ends or is not understood
    spans: dict[Block, range] = field(default_factory=dict)

    def walk(self, source: Source, blocks: Collection[Block]) -> Iterator[None]:
        """Follow the chain until these blocks are found, yielding while each header is on its way."""
        while self.next_at is not None and any(block not in self.spans for block in blocks):
            span = range(self.next_at, self.next_at + TILE_HEADER.size)
            source.prefetch([span])
            yield
            header = (
                fetch(source, span).ljust(len(span), b"\0") if span.stop <= source.size else bytes(len(span))
            )
            if self.next_at == span.start:  # unless two layers are one file
                code, _, tile, size, _, parts = TILE_HEADER.unpack(header)
                self._add(tile, size or source.size - len(END) - span.start, (code, parts) == (SOT, 1))

    def _add(self, tile: int, size: int, is_sound: bool = True) -> None:
        block = divmod(tile, -(-self.shape[1] // self.tile_shape[1]))
        if self.next_at is None or not is_sound or size < TILE_HEADER.size or block in self.spans:
            self.next_at = None
        else:
            self.spans[block] = range(self.next_at, self.next_at + size)
            self.next_at += size

    def alone(self, tile: bytes) -> bytes:
        """A file that lacks every other tile."""
        return b"".join([START, *self.markers.values(), tile, END])

    def holds(self, block: Block, tile: bytes) -> bool:
        """Whether these bytes are the whole of that tile."""
        code, _, number, size, _, parts = TILE_HEADER.unpack_from(tile.ljust(TILE_HEADER.size, b"\0"))
        is_there = divmod(number, -(-self.shape[1] // self.tile_shape[1])) == block
        return (code, parts) == (SOT, 1) and is_there and size in (0, len(tile))

    def _add_listed(self, listing: bytes) -> None:
        """From the index (TLM) that ESA's files have since 2026."""
        number_bytes, size_bytes = listing[5] >> 4 & 3, 4 if listing[5] & 64 else 2
        for at in range(6, len(listing), number_bytes + size_bytes):
            tile = int.from_bytes(listing[at : at + number_bytes]) if number_bytes else len(self.spans)
            self._add(tile, int.from_bytes(listing[at + number_bytes :][:size_bytes]))


def read_index(source: Source) -> TileIndex | None:
    """From the main header. None for any layout but the plain one, which GDAL then reads by itself."""
    try:
        at = _codestream_at(source) + len(START)
        markers, listings = {}, []
        while (marker := MARKER.unpack(source.read(at, MARKER.size)))[0] != SOT:
            code, size = marker
            if code not in (SIZ, COD, QCD, TLM, COM) or size < 4:
                return None
            if code == TLM:
                listings.append(source.read(at, size + 2))
            elif code != COM:
                markers[code] = source.read(at, size + 2)
            at += size + 2
        columns, rows, left, top, tile_columns, tile_rows, *corner, bands, bits = _SIZES.unpack_from(
            markers[SIZ]
        )
    except (struct.error, LookupError):
        return None
    if any((left, top, *corner)) or bands != 1 or bits >= 16 or len(markers) != 3:
        return None
    index = TileIndex(markers, (rows, columns), (tile_rows, tile_columns), at)
    for listing in listings:
        index._add_listed(listing)
    return index


def _codestream_at(source: Source) -> int:
    at = 0
    for _ in range(MAX_BOXES):
        size, kind = _BOX.unpack(source.read(at, _BOX.size))
        if kind == b"jp2c":
            return at + _BOX.size + (8 if size == 1 else 0)
        at += size
    raise LookupError("no codestream")
