"""The study in PostGIS, from roads and catalog to queue, analysis and files.

May import configs, sql, migrations and common.
"""

from .. import common  # noqa: F401  (it keeps the released module paths importable)
