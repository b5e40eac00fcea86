"""`dsn` and `stop`."""

from ..db.server.cluster import Cluster
from . import options
from .terminal import say


def dsn(dsn: options.Dsn = None) -> None:
    """Print the DSN, for psql or QGIS. Starts the private cluster if it is down."""
    print(options.resolve_dsn(dsn, create=True))


def stop(dsn: options.Dsn = None) -> None:
    """Stop the private cluster. The next command starts it again."""
    cluster = Cluster.from_environment()
    if cluster.stop():
        say(f"Stopped the private cluster in {cluster.home}.")
    else:
        say(
            f"No private cluster runs in {cluster.home}."
            + (" A named server is never stopped." if dsn else "")
        )
