"""A worker's access to imagery: its connections, tokens and share of the provider's quota."""

from collections.abc import Collection, Iterator, Mapping
from concurrent.futures import Future
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...common.errors import SceneError
from ...common.product import BANDS, Product
from ...common.redact import unsigned
from ...configs.providers import connection_limit, provider_of
from ...configs.settings import ImagerySettings
from .downloads import Downloads
from .raster import Raster, gdal_environment, unreadable
from .remote import RemoteFile
from .scene import Scene
from .signing import AzureTokens, Headers, Unsigned, is_s3, s3_keys
from .transport import MAX_FILE_BYTES, Piece, Transport, too_large

CONNECTIONS = 16  # per worker, where the provider sets no limit
MAX_TOKEN_BYTES = 65_536


class Reader:
    """For one thread. Under a connection limit it uses one connection, and none between its jobs.

    SceneError: the file is missing or corrupt. TransferError: the server may recover.
    CredentialsError: nothing can be read until the user acts.
    """

    def __init__(self, imagery: ImagerySettings, masked_scl_classes: Collection[int]) -> None:
        self._imagery = imagery
        self._masked_scl_classes = masked_scl_classes
        self._downloads: dict[tuple[int | None, int | None], Downloads] = {}
        self._tokens: dict[str, AzureTokens] = {}
        self._token_transport = Transport(1, imagery.timeout_seconds)
        self._open_jobs = 0

    @contextmanager
    def open(self, product: Product) -> Iterator[Scene]:
        with self._rasters({layer: product.assets[layer] for layer in ("SCL", *BANDS)}) as rasters:
            yield Scene(product, rasters, self._masked_scl_classes)

    def read_bytes(self, href: str, max_bytes: int) -> bytes:
        """A whole file, such as the granule's metadata."""
        if "://" in href:
            with self._job():
                return bytes(self._fetch(href, None, max_bytes).result().data)
        try:
            with Path(href).open("rb") as file:
                data = file.read(max_bytes + 1)
        except OSError as error:
            raise unreadable(href, error) from None
        if len(data) > max_bytes:
            raise too_large(href, max_bytes)
        return data

    def sample(self, href: str, xy: ArrayLike) -> NDArray[np.int64]:
        """A raster's values at (n, 2) positions in its own coordinate system; 0 outside it."""
        x, y = np.asarray(xy, np.float64).reshape(-1, 2).T
        values = np.zeros(len(x), np.int64)
        with self._rasters({"": href}) as rasters:
            raster = rasters[""]
            pixels = np.column_stack(raster.pixels_at(x, y))
            inside = np.flatnonzero(((pixels >= 0) & (pixels < raster.shape)).all(axis=1))
            blocks, within = np.divmod(pixels[inside].astype(np.intp), raster.block_shape)
            for row, column in np.unique(blocks, axis=0).tolist():
                here = (blocks == (row, column)).all(axis=1)
                values[inside[here]] = raster.read((row, column))[tuple(within[here].T)]
        return values

    def close(self) -> None:
        while self._downloads:
            self._downloads.popitem()[1].close()
        self._token_transport.hang_up()

    @contextmanager
    def _job(self) -> Iterator[None]:
        self._open_jobs += 1
        try:
            yield
        finally:
            self._open_jobs -= 1
            # An idle connection counts against the quota while another worker takes this one's turn.
            for (limit, _), downloads in self._downloads.items():
                if limit and not self._open_jobs:
                    downloads.transport.hang_up()

    @contextmanager
    def _rasters(self, hrefs: Mapping[str, str]) -> Iterator[dict[str, Raster]]:
        with self._job(), gdal_environment(), ExitStack() as stack:
            # All headers are on their way before the first is waited for.
            sources = {
                layer: stack.enter_context(closing(self._remote(href))) if "://" in href else Path(href)
                for layer, href in hrefs.items()
            }
            yield {
                layer: stack.enter_context(closing(Raster(unsigned(hrefs[layer]), source)))
                for layer, source in sources.items()
            }

    def _remote(self, href: str) -> RemoteFile:
        return RemoteFile(lambda span: self._fetch(href, span, MAX_FILE_BYTES))

    def _fetch(self, href: str, span: range | None, max_bytes: int) -> Future[Piece]:
        signer, downloads = self._signer(href), self._downloads_for(href)
        return downloads.submit(lambda: downloads.transport.get(href, signer, span, max_bytes))

    def _downloads_for(self, href: str) -> Downloads:
        provider = provider_of(href, self._imagery.catalog)
        limit = connection_limit(self._imagery, {"": href})
        # Whoever raises the connection limit has a larger quota of requests too.
        rate = None
        if limit and provider and provider.requests_per_minute:
            rate = provider.requests_per_minute // min(limit, provider.max_connections or limit)
        if (limit, rate) not in self._downloads:
            connections = 1 if limit else CONNECTIONS
            self._downloads[limit, rate] = Downloads(connections, self._imagery.timeout_seconds, rate)
        return self._downloads[limit, rate]

    def _signer(self, href: str) -> Unsigned:
        if is_s3(href):
            return s3_keys(href)
        if not href.lower().startswith(("http://", "https://")):
            raise SceneError(f"{unsigned(href)} cannot be read; use a path or an http, https or s3 address")
        provider = provider_of(href, self._imagery.catalog)
        if not (provider and provider.token_url):
            return Unsigned()
        if provider.token_url not in self._tokens:
            self._tokens[provider.token_url] = AzureTokens(provider.token_url, self._fetch_token)
        return self._tokens[provider.token_url]

    def _fetch_token(self, url: str, headers: Headers) -> bytes:
        return bytes(self._token_transport.get(url, Unsigned(), None, MAX_TOKEN_BYTES, headers).data)
