"""`compare`."""


def compare() -> None:
    """Compare the records with a roadside counter's data."""
    raise NotImplementedError
