"""Settings of the `fit` method."""

from .section import Section


class FitSettings(Section):
    pass
