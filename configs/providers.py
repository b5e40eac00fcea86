"""The imagery providers known by name."""

from .settings import ImagerySettings

PROVIDERS = dict.fromkeys(("earth-search", "cdse", "planetary-computer"))


def connection_limit(imagery: ImagerySettings, assets: dict[str, str]) -> int | None:
    """How many connections all workers together may hold to the server of these assets."""
    return imagery.max_connections
