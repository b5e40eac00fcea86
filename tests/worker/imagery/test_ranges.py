"""Properties of byte ranges: reading their headers, and piecing a file together from them."""

import random
from concurrent.futures import Future
from email.utils import formatdate

from hypothesis import given, settings
from hypothesis import strategies as st

from nibble_db.common.http import content_range, retry_after_s
from nibble_db.worker.imagery.remote import HEADER_BYTES, RemoteFile
from nibble_db.worker.imagery.transport import Piece

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)
DATA = random.Random(0).randbytes(4 * HEADER_BYTES)
numbers = st.integers(0, 20) | st.integers(0, 10**15)
positions = st.integers(0, len(DATA) + 5000)
spans = st.builds(lambda start, count: range(start, start + count), positions, st.integers(0, 30_000))


@seeded
@given(numbers, numbers, numbers, st.sampled_from(["bytes ", "Bytes ", " bytes="]))
def test_a_range_is_read_exactly_when_it_is_possible(first, last, size, unit):
    stated = content_range({"Content-Range": f"{unit}{first}-{last}/{size}"})
    assert stated == ((range(first, last + 1), size) if first <= last < size else None)


@seeded
@given(st.text() | st.from_regex(r"bytes [\d*-]{0,25}-[\d*-]{0,25}/[\d*]{0,25}", fullmatch=True))
def test_any_text_gives_a_range_within_its_file_or_none(text):
    stated = content_range({"Content-Range": text})
    assert stated is None or 0 <= stated.span.start < stated.span.stop <= stated.file_bytes


@seeded
@given(st.text() | st.from_regex(r"Mon, \d{1,12} Jan \d{1,22} \d\d:\d\d:\d\d [+-]\d{1,12}", fullmatch=True))
def test_any_text_gives_a_wait(text):
    assert retry_after_s({"Retry-After": text}) >= 0


@seeded
@given(st.integers(0, 10**6))
def test_a_wait_is_read_as_seconds_or_as_a_date(seconds):
    assert retry_after_s({"Retry-After": f" {seconds} "}) == seconds
    now, later = (retry_after_s({"Retry-After": formatdate(4e9 + s, usegmt=True)}) for s in (0, seconds))
    assert abs(later - now - seconds) < 30


@seeded
@given(
    st.integers(0, len(DATA)),
    st.booleans(),
    st.lists(st.tuples(st.sampled_from(["prefetch", "release", "read"]), spans), max_size=12),
)
def test_a_remote_file_reads_as_the_file_itself(size, honours_ranges, steps):
    data = DATA[:size]

    def fetch(span):
        assert span and (span.start < size or not span.start)  # a server would answer 416
        future = Future()
        part = Piece(span.start, data[span.start : span.stop], size)
        future.set_result(part if honours_ranges else Piece(0, data, size))
        return future

    file = RemoteFile(fetch)
    for action, span in steps:
        if action == "read":
            assert file.read(span.start, len(span)) == data[span.start : span.stop]
        else:
            getattr(file, action)([span])
    assert file.read(0, size + 1) == data
