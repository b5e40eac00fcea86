"""What is asked of the image server, and what becomes of its faults."""

import numpy as np
import pytest

from nibble_db.common.errors import TransferError
from nibble_db.common.product import BANDS
from nibble_db.worker.imagery import Area
from nibble_db.worker.imagery.raster import Raster
from nibble_db.worker.imagery.remote import HEADER_BYTES
from support.commands import wait_for
from support.network import self_signed
from support.rasters import BLOCK, SIZE, read_chips, reader, square
from support.server import Server

DIAGONAL = [square(corner, corner) for corner in range(0, SIZE - 40, 20)]


def test_each_needed_block_is_fetched_and_decoded_once(cog, server, monkeypatch):
    decoded = []
    read = Raster.read
    monkeypatch.setattr(
        Raster, "read", lambda self, *given: decoded.append((self.name, given[0])) or read(self, *given)
    )
    # The bounding box of the last area holds all 16 blocks; its mask touches four, one of them clouded.
    areas = [square(10 + step, 10 + step) for step in range(30)] + [Area(0, 0, np.eye(SIZE, dtype=bool))]
    read_chips(cog.at(server.url()), areas)
    assert len(decoded) == len(set(decoded)) == 3 * 3 + 2
    for band in BANDS:
        fetched = sorted((request.span for request in server.requests(band)), key=lambda span: span.start)
        assert fetched == [range(HEADER_BYTES), *(cog.block_span(band, n, n) for n in (0, 1, 3))]


def test_no_band_block_is_fetched_under_cloud(cog, server):
    (chip,) = read_chips(cog.at(server.url(), dn_offset=None), [square(2 * BLOCK, 2 * BLOCK, BLOCK)])
    assert not chip.valid.any()
    assert [request.span for request in server.requests("B0")] == [range(HEADER_BYTES)] * 3


def test_jpeg_2000_is_read_in_part_and_its_tiles_are_found_once(jp2, server):
    server.folder = jp2.folder
    read_chips(jp2.at(server.url()), [square(row, 10 + step) for row in (300, 900) for step in range(9)])
    spans = sorted((request.span for request in server.requests("B02")), key=lambda span: span.start)
    assert len(set(spans)) == len(spans)
    assert len(spans) <= 16 + 2 * 2
    assert len(server.requests("SCL")) == 2
    assert server.bytes_sent("B02") < (jp2.folder / "B02.jp2").stat().st_size / 4


def test_later_blocks_download_while_the_first_chip_is_in_use(cog, server):
    with reader() as images, images.open(cog.at(server.url())) as scene:
        chips = scene.chips([square(10, 10), square(900, 900)])
        assert next(chips)[0] == 0
        last = cog.block_span("B04", 3, 3)
        assert wait_for(lambda: last.start in [request.span.start for request in server.requests("B04")], 20)


@pytest.mark.parametrize("kind", ["cog", "jp2"])
@pytest.mark.parametrize("after", [0, 1], ids=["header", "pixels"])
@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (503, "HTTP 503"),
        (429, "HTTP 429"),
        ("drop", "closed connection"),
        ("short", "cut short"),
        ("hang", "no answer in time"),
        ("trickle", "no answer in time"),
        ("page", "web page"),
    ],
)
def test_server_trouble_is_never_taken_for_a_corrupt_file(request, server, kind, after, fault, cause, capfd):
    written = request.getfixturevalue(kind)
    server.folder = written.folder
    server.fail(fault, "B03", after=after)
    timeout_s = 0.3 if fault in ("hang", "trickle") else 20
    with pytest.raises(TransferError, match=cause):
        read_chips(written.at(server.url()), [square(300, 300)], timeout_seconds=timeout_s)
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("fault", [500, "drop", "short"])
def test_a_hiccup_is_retried(cog, server, fault):
    server.fail(fault, "B03", times=2, after=1)
    (chip,) = read_chips(cog.at(server.url()), [square(10, 10)])
    cog.assert_chip(square(10, 10), chip)


def test_retry_after_is_waited_for(cog, server):
    server.fail(429, "B03", times=1, headers={"Retry-After": "0.3"})
    read_chips(cog.at(server.url()), [square(10, 10)])
    refused, repeated = server.requests("B03")[:2]
    assert repeated.at - refused.at >= 0.3


def test_one_reader_outlives_an_outage(cog, server):
    product = cog.at(server.url())
    with reader() as images:
        images.sample(product.assets["SCL"], [(0, 0)])
        server.stop()
        with pytest.raises(TransferError, match="refused"):
            images.sample(product.assets["SCL"], [(0, 0)])
        server.start()
        with images.open(product) as scene:
            cog.assert_chip(square(10, 10), next(scene.chips([square(10, 10)]))[1])


@pytest.mark.parametrize("limit", [None, 4])
def test_a_limit_means_one_connection_and_none_when_idle(cog, server, limit):
    server.delay_s = 0.02
    with reader(max_connections=limit) as images:
        with images.open(cog.at(server.url())) as scene:
            list(scene.chips(DIAGONAL[:15]))
            images.read_bytes(server.url("SCL.tif"), 10**6)
            assert (server.open_connections == 1) == (server.most_at_once == 1) == bool(limit)
        if limit:
            wait_for(lambda: server.open_connections == 0, 20)


def test_https_needs_a_trusted_certificate(cog, tmp_path, monkeypatch):
    tls, certificate = self_signed(tmp_path)
    with Server(cog.folder, tls=tls) as server:
        with pytest.raises(TransferError, match="certificate"):
            read_chips(cog.at(server.url()), DIAGONAL)
        monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(certificate))
        for area, chip in zip(DIAGONAL, read_chips(cog.at(server.url()), DIAGONAL), strict=True):
            cog.assert_chip(area, chip)


def test_redirects_are_followed(cog, server):
    with Server() as front:
        front.fail(302, headers={"Location": server.url("SCL.tif")})
        with reader() as images:
            assert images.read_bytes(front.url("moved"), 10**6) == (cog.folder / "SCL.tif").read_bytes()


def test_the_proxy_of_the_environment_is_used(cog, server, monkeypatch):
    monkeypatch.setenv("http_proxy", server.url().replace("//", "//user:word@"))
    monkeypatch.setenv("no_proxy", "")
    with Server() as origin, reader() as images:
        assert images.read_bytes(origin.url("SCL.tif"), 10**6) == (cog.folder / "SCL.tif").read_bytes()
        assert not origin.log
    assert server.log[0].headers["proxy-authorization"] == "Basic dXNlcjp3b3Jk"
