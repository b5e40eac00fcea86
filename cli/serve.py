"""`serve`."""


def serve() -> None:
    """Open the study as a live map in a browser."""
    raise NotImplementedError
