"""Where a TIFF stores its blocks, and reading the top of one that is compressed with DEFLATE."""

import sys
from typing import Any

from .blocks import Block, Pixels
from .inflate import BlockTop, likely_bytes
from .sources import Source, fetch

TOP_UP_FACTOR = 1.5  # over the bytes that the missing rows are likely to take


def block_spans(dataset: Any, band: int, block: Block, strips: int) -> list[range]:
    """`strips` rows of the file's blocks count as one. A sparse file stores no empty block."""
    spans: list[range] = []
    for row in range(block[0] * strips, (block[0] + 1) * strips):
        start, size = (
            int(dataset.get_tag_item(f"BLOCK_{tag}_{block[1]}_{row}", "TIFF", bidx=band) or 0)
            for tag in ("OFFSET", "SIZE")
        )
        if size:
            joined = spans and spans[-1].stop == start
            spans.append(range(spans.pop().start if joined else start, start + size))
    return spans


def deflate_predictor(dataset: Any, mark: bytes) -> int | None:
    """1 for plain values and 2 for differences, if the file is laid out as `inflate` expects."""
    structure = dataset.tags(ns="IMAGE_STRUCTURE") | dataset.tags(1, ns="IMAGE_STRUCTURE")
    is_plain = dataset.dtypes in (("uint16",), ("uint8",)) and "NBITS" not in structure
    is_tiled = dataset.block_shapes[0][1] != dataset.width
    is_native = mark == b"II" and sys.byteorder == "little"
    if is_plain and is_tiled and is_native and structure.get("COMPRESSION") == "DEFLATE":
        return {"1": 1, "2": 2}.get(structure.get("PREDICTOR", "1"))
    return None


def read_top(source: Source, span: range, first: range, top: BlockTop) -> tuple[Pixels | None, bytes]:
    """`first` is the start of the block's `span`. Also returns the bytes read, in case all are needed."""
    wanted_bytes = top.missing_bytes
    stored = fetch(source, first)
    top.feed(stored)
    rate = len(stored) / max(1, wanted_bytes - top.missing_bytes)
    likely = likely_bytes(len(span), 0) + round(TOP_UP_FACTOR * rate * top.missing_bytes)
    for count in (likely, len(span)):
        if top.missing_bytes and not top.is_broken and (more := span[len(stored) :][:count]):
            top.feed(piece := fetch(source, more))
            stored += piece
    return top.pixels(), stored
