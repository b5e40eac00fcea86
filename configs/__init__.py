"""Typed settings, their loading, the providers and the shipped YAML files.

May import common.
"""

from .. import common  # noqa: F401  (it keeps the released module paths importable)
