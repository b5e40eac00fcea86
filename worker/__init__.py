"""From tasks and pixels to records.

May import db, configs, sql and common.
"""

from .. import common  # noqa: F401  (it keeps the released module paths importable)
