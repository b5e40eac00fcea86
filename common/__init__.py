"""What every layer needs and none owns.

May import nothing else of nibble-db.
"""

from . import aliases

aliases.install()
