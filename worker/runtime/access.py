"""Telling credentials that a whole study lacks from one product that is closed to us."""

from collections.abc import Iterable, Mapping

from ...common.errors import CredentialsError, SceneError
from ...common.product import Product
from ...configs.providers import provider_of
from ...db.queue import claims, servers
from ...db.server.connection import Connection
from ..imagery import Reader, check_credentials
from ..imagery.signing import is_s3

WITNESSES = 12  # that must all be refused before the credentials are blamed


def require_credentials(connection: Connection, catalog: str) -> None:
    """Raise CredentialsError if the study as a whole needs keys that the environment lacks."""
    assets = claims.next_assets(connection) or {}
    try:
        check_credentials(_pixels(assets))
    except CredentialsError:
        if not is_stray(connection, assets, catalog):
            raise


def is_stray(connection: Connection, assets: Mapping[str, str], catalog: str) -> bool:
    """Whether these files lie apart from the study's imagery, as in a bucket that bills its readers."""
    href = next((href for href in _pixels(assets).values() if is_s3(href)), assets["B03"])
    provider = provider_of(href, "" if is_s3(href) else catalog)
    if provider and (provider.s3 or provider.token_url):
        return False
    return any(
        _has_keys(other.assets) for other in servers.products_elsewhere(connection, server_at(href), 3)
    )


def _has_keys(assets: Mapping[str, str]) -> bool:
    try:
        check_credentials(_pixels(assets))
    except CredentialsError:
        return False
    return True


def _pixels(assets: Mapping[str, str]) -> dict[str, str]:
    """Free bands may come with metadata that is not, and can do without it."""
    return {layer: href for layer, href in assets.items() if layer != "metadata"}


def server_accepts(reader: Reader, witnesses: Iterable[Product]) -> bool:
    """Whether our credentials open any of these products."""
    for product in witnesses:
        try:
            with reader.open(product):
                return True
        except CredentialsError:
            continue
        except SceneError:  # a server says what it lacks only to those it lets in
            return True
    return False


def server_at(href: str) -> str:
    """The scheme and host, as a prefix of addresses."""
    return "/".join(href.split("/")[:3]) + "/"
