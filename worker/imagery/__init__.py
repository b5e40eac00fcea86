"""Reading the pixels under roads, from files or servers. GDAL only decodes: it never touches the network.

May import configs and common.
"""

from .reader import Reader
from .scene import Area, Scene
from .signing import check_credentials

__all__ = ["Area", "Reader", "Scene", "check_credentials"]
