"""The layers of any vector file, zip or folder, read by GDAL and given in longitude and latitude."""

import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
import shapely

from ...common.errors import ConfigError
from ...common.files import read_text
from .degrees import in_degrees

LAYER_MARK = "|layername="  # as QGIS writes a layer's source
MAX_RECODED_BYTES = 256 * 2**20
_DATASETS = re.compile(r".+?\.(shp|gpkg|geojsonl?|json|kml|gml|fgb|tab|mif|sqlite|osm|pbf|gdb)(?=/|$)", re.I)
_CSV_OPTIONS = {"GEOM_POSSIBLE_NAMES": "wkt,geom*,the_geom,wkb_geometry,shape", "KEEP_GEOM_COLUMNS": "NO"}


class Features(NamedTuple):
    geometries: list[Any]  # None where a feature has none
    columns: dict[str, list[Any]]
    fids: list[int]


@dataclass(frozen=True)
class Layer:
    origin: str  # for messages: "the AOI area.zip"
    dataset: str
    name: str
    driver: str
    geometry_type: str
    fields: list[str]

    def may_hold(self, kind: str) -> bool:
        """`kind` is Polygon or LineString."""
        return any(part in self.geometry_type for part in (kind, "Unknown", "Collection"))

    def read(self, columns: Sequence[str], where: str | None = None, geometry: bool = True) -> Features:
        from pyogrio import raw

        with _gdal(self.origin):
            meta, fids, wkb, values = raw.read(
                self.dataset,
                layer=self.name,
                columns=list(columns),
                where=where,
                read_geometry=geometry,
                force_2d=True,
                return_fids=True,
                datetime_as_string=True,
                **_options(self.dataset),
            )
            shapes = shapely.from_wkb(wkb, on_invalid="fix") if geometry else np.empty(0, object)
        if self.driver == "ESRI Shapefile" and geometry and shapely.is_missing(shapes).any():
            _refuse_if_cut(self)
        crs = meta["crs"]
        # GDAL says WGS 84 of a GeoJSON file that says nothing.
        if crs and (crs in ("EPSG:4326", "EPSG:4979") or re.match(r'\w+\["Undefined', crs)):
            crs = None
        named = {name: column.tolist() for name, column in zip(meta["fields"], values, strict=True)}
        return Features(in_degrees(list(shapes), crs, self.origin), named, fids.tolist())


def split_layer(source: str) -> tuple[str, str | None]:
    path, _, layer = source.partition(LAYER_MARK)
    return path, layer or None


def check_size(path: Path, what: str, max_bytes: int) -> None:
    try:
        size_bytes = path.stat().st_size
    except OSError as error:
        raise ConfigError(f"cannot read the {what} {path}: {error.strerror}. Check the path") from None
    if size_bytes > max_bytes:
        raise ConfigError(
            f"the {what} {path} is over the limit of {max_bytes >> 20} MiB. "
            "Simplify it, or save the part you need"
        )


@contextmanager
def open_layers(path: Path, what: str, only: str | None = None) -> Iterator[list[Layer]]:
    """The layers that have a geometry, or the one named `only`."""
    import pyogrio

    origin = f"the {what} {path}"
    with TemporaryDirectory() as scratch:
        layers = []
        with _gdal(origin):
            for dataset in _datasets(_readable(path, what, Path(scratch))):
                for name, _ in pyogrio.list_layers(dataset):
                    info = pyogrio.read_info(dataset, layer=name, **_options(dataset))
                    if kind := info["geometry_type"]:
                        layers.append(
                            Layer(origin, dataset, name, info["driver"], kind, list(info["fields"]))
                        )
        if only and only not in (names := [layer.name for layer in layers]):
            raise ConfigError(f"{origin} has no layer {only}. Name one of: {', '.join(names)}")
        yield [layer for layer in layers if only in (None, layer.name)]


def _readable(path: Path, what: str, scratch: Path) -> Path:
    """The file, or a stand-in where GDAL would stumble over its name or its encoding."""
    if path.is_dir():
        return path
    with path.open("rb") as file:
        head = file.read(4)
    plain = scratch / path.name.replace("!", "_")
    if head.startswith((b"\xff\xfe", b"\xfe\xff", b"\0\0\xfe\xff", b"{\0", b"\0{")):
        plain.write_text(read_text(path, what, MAX_RECODED_BYTES), "utf-8")
        return plain
    if "!" not in str(path):  # pyogrio takes it for the way into an archive
        return path
    for sibling in path.parent.iterdir():
        if sibling.stem == path.stem:
            plain.with_suffix(sibling.suffix).symlink_to(sibling.absolute())
    return plain


def _datasets(path: Path) -> list[str]:
    """GDAL by itself looks only at the top of a zip, and takes macOS's hidden twins for data."""
    if path.is_dir():
        return [str(path)]
    with path.open("rb") as file:
        head = file.read(4)
    if head.startswith(b"\x1f\x8b"):
        return [f"/vsigzip/{path}"]
    if head != b"PK\x03\x04" or path.suffix.lower() in (".kmz", ".xlsx", ".ods"):
        return [str(path)]
    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if not PurePosixPath(name).name.startswith(".")]
    members = sorted({found[0] for name in names if (found := _DATASETS.match(name))})
    if any(not member.lower().endswith(".json") for member in members):  # then that is only their metadata
        members = [member for member in members if not member.lower().endswith(".json")]
    return [f"/vsizip/{{{path}}}/{member}" for member in members or names[:1]]


def _options(dataset: str) -> dict[str, str]:
    """pyogrio fails on some of the lists in OSMnx's GeoJSON. A driver ignores an option it lacks."""
    return (
        _CSV_OPTIONS if dataset.lower().endswith((".csv", ".tsv", ".csv.gz")) else {"ARRAY_AS_STRING": "YES"}
    )


def _refuse_if_cut(layer: Layer) -> None:
    """GDAL gives the features past the end of a cut shapefile no geometry, and no error."""
    path = Path(layer.dataset)
    path = path / f"{layer.name}.shp" if path.is_dir() else path
    if path.suffix.lower() == ".shp" and path.is_file():
        with path.open("rb") as file:
            if 2 * int.from_bytes(file.read(28)[24:], "big") > path.stat().st_size:
                raise ConfigError(f"{layer.origin} is truncated. Copy or download it again")


@contextmanager
def _gdal(origin: str) -> Iterator[None]:
    from pyogrio.errors import DataLayerError, DataSourceError

    faults = (DataSourceError, DataLayerError, zipfile.BadZipFile, OSError, ValueError)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of measures dropped, ids repeated and the like
            yield
    except (*faults, NotImplementedError, shapely.errors.ShapelyError) as error:
        cause = re.split(r"; It might help|\. Set SHAPE_RESTORE", " ".join(str(error).split()))[0].rstrip(".")
        if "not recognized" in cause:
            cause = "it is in no format that GDAL knows"
        raise ConfigError(
            f"{origin} cannot be read: {cause[:300]}. Check that it is whole, or save it as a GeoPackage"
        ) from None
