"""Settings of the `paper` method."""

from .section import Section


class PaperSettings(Section):
    pass
