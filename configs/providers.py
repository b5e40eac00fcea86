"""The imagery providers known by name. Another provider is one more entry in `PROVIDERS`."""

import os
import re
from dataclasses import dataclass

from .settings import ImagerySettings

DEFAULT_COLLECTION = "sentinel-2-l2a"
MIRROR_VARIABLE = "NIBBLE_STAC_URL"  # points a named provider at a mirror


@dataclass(frozen=True)
class S3Access:
    """An S3 service that needs keys."""

    endpoint: str
    region: str
    variable_prefix: str  # of the environment variables ACCESS_KEY, SECRET_KEY and ENDPOINT
    keys_from: str  # where a user gets the keys


@dataclass(frozen=True)
class Provider:
    title: str
    stac_url: str
    collection: str = DEFAULT_COLLECTION
    asset_pattern: str | None = None  # recognises its assets in other catalogs, such as a saved search
    s3: S3Access | None = None
    token_url: str | None = None  # issues Azure tokens, at <token_url>/<account>/<container>
    max_connections: int | None = None  # the free quota of one account
    requests_per_minute: int | None = None  # likewise


_EARTH_SEARCH = "https://earth-search.aws.element84.com/v1"

PROVIDERS = {
    "earth-search": Provider("Earth Search", _EARTH_SEARCH),
    "earth-search-c1": Provider("Earth Search", _EARTH_SEARCH, collection="sentinel-2-c1-l2a"),
    "cdse": Provider(
        "Copernicus Data Space",
        "https://stac.dataspace.copernicus.eu/v1",
        asset_pattern=r"s3://eodata/",
        s3=S3Access(
            endpoint="https://eodata.dataspace.copernicus.eu",
            region="default",
            variable_prefix="CDSE_S3_",
            keys_from="https://eodata-s3keysmanager.dataspace.copernicus.eu",
        ),
        max_connections=4,
        requests_per_minute=2000,
    ),
    "planetary-computer": Provider(
        "Planetary Computer",
        "https://planetarycomputer.microsoft.com/api/stac/v1",
        asset_pattern=r"https?://sentinel2l2a\d+\.blob\.core\.windows\.net/",
        token_url="https://planetarycomputer.microsoft.com/api/sas/v1/token",
    ),
}


def catalog_address(imagery: ImagerySettings) -> str:
    """The URL or path to search."""
    if provider := PROVIDERS.get(imagery.catalog):
        return os.environ.get(MIRROR_VARIABLE) or provider.stac_url
    return imagery.catalog


def collection_name(imagery: ImagerySettings) -> str:
    provider = PROVIDERS.get(imagery.catalog)
    return imagery.collection or (provider.collection if provider else DEFAULT_COLLECTION)


def provider_of(href: str, catalog: str = "") -> Provider | None:
    """The provider whose rules apply to an asset: told by its address, or on a mirror by the catalog."""
    for provider in PROVIDERS.values():
        if provider.asset_pattern and re.match(provider.asset_pattern, href, re.IGNORECASE):
            return provider
    return PROVIDERS.get(catalog) if "://" in href and os.environ.get(MIRROR_VARIABLE) else None


def connection_limit(imagery: ImagerySettings, assets: dict[str, str]) -> int | None:
    """How many connections all workers together may hold to the server of these assets."""
    providers = (provider_of(href, imagery.catalog) for href in assets.values())
    quotas = [provider.max_connections for provider in providers if provider and provider.max_connections]
    return imagery.max_connections or min(quotas, default=None)
