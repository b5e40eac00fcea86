"""The commands: thin, and the only place that prints.

May import every other package.
"""

from .. import common  # noqa: F401  (it keeps the released module paths importable)
