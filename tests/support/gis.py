"""Reading exported files with GDAL's own programs."""

import sqlite3
import subprocess
from contextlib import closing

import pytest

from support.tables import parse_csv


def run(*command):
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, ""), result.stdout + result.stderr
    return result.stdout


def summary(file, layer):
    return run("ogrinfo", "-so", file, layer)


def features(file, layer):
    return parse_csv(run("ogr2ogr", "-f", "CSV", "-lco", "GEOMETRY=AS_WKT", "/vsistdout/", file, layer))


def sqlite_rows(file, statement):
    with closing(sqlite3.connect(file)) as package:
        return package.execute(statement).fetchall()


def validate_geopackage(file):
    # GDAL's Python programs belong to the system's interpreter.
    validator = ["/usr/bin/python3", "-m", "osgeo_utils.samples.validate_gpkg"]
    if subprocess.run(
        ["env", *validator[:1], "-c", f"import {validator[2]}"], capture_output=True
    ).returncode:
        pytest.skip("needs GDAL's GeoPackage validator (python3-gdal)")
    assert run(*validator, "--extra", "--warning-as-error", file) == ""


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}
