"""Positions from GeoJSON points."""

import json
import math
import re
from typing import Any

import numpy as np

from .geo import to_metres
from .headers import columns_for
from .ids import checked_ids, refuse_duplicates
from .limits import check_node_count
from .records import Positions, Readings
from .rows import ABSENT
from .source import Source, shown

_FEATURE = re.compile(r'"type"\s*:\s*"Feature"')


def parse_geojson(source: Source, text: str) -> Positions:
    starts = [found.start() for found in _FEATURE.finditer(text)]
    check_node_count(source, len(starts))
    features = _features(source, text)
    lines = _line_numbers(text, starts) if len(starts) == len(features) else [1] * len(features)

    points, skipped = [], []
    for feature, line in zip(features, lines, strict=True):
        if not isinstance(feature, dict) or feature.get("type") != "Feature":
            raise source.error('every item of "features" must be an object of type "Feature"', line)
        place = _place(source, feature.get("geometry"), line)
        if place is None:
            skipped.append(line)
        else:
            points.append((feature, place, line))
    if not points:
        raise source.error("the GeoJSON has no points")
    source.note_lines("skipped a feature that is not a point", skipped)

    features, places, lines = map(list, zip(*points, strict=True))
    ids = _ids(source, features, lines)
    xyz = to_metres(source, np.array(places), lines)
    values = [_value(source, cell, line) for cell, line in zip(_property(features, "value"), lines, strict=True)]
    readings = None
    if any(value is not None for value in values):
        readings = Readings(
            {node: [value] for node, value in zip(ids, values, strict=True)},
            {node: [line] for node, line in zip(ids, lines, strict=True)},
            source.path,
        )
    return Positions(ids, xyz, readings, None, source.notes)


def _features(source: Source, text: str) -> list[Any]:
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        raise source.error(f"not valid JSON at column {error.colno}: {error.msg}", error.lineno) from None
    except (RecursionError, ValueError):
        raise source.error("the JSON is nested too deeply, or holds too long a number") from None
    if isinstance(document, dict):
        if "crs" in document and not re.search("CRS84|4326|4979|4258|4269|None", str(document["crs"])):
            raise source.error('the "crs" is not longitude and latitude; export the layer in WGS 84 (EPSG:4326)')
        if document.get("type") == "Feature":
            return [document]
        if isinstance(features := document.get("features"), list):
            return features
    raise source.error("JSON, but not a GeoJSON FeatureCollection; save it as one, or as CSV with id,x,y")


def _line_numbers(text: str, offsets: list[int]) -> list[int]:
    breaks = (text.count("\n", start, end) for start, end in zip([0, *offsets], offsets, strict=False))
    return [int(line) for line in 1 + np.cumsum(list(breaks))]


def _place(source: Source, geometry: Any, line: int) -> list[float] | None:
    """Longitude, latitude and height; NaN for no geometry, and None for a line or an area."""
    if geometry is None:
        return [math.nan] * 3
    kind, place = (geometry.get("type"), geometry.get("coordinates")) if isinstance(geometry, dict) else (0, 0)
    if kind in ("LineString", "MultiLineString", "Polygon", "MultiPolygon", "GeometryCollection"):
        return None
    if kind == "MultiPoint" and isinstance(place, list) and len(place) == 1:
        kind, place = "Point", place[0]
    if kind != "Point" or not isinstance(place, list) or len(place) == 1:
        raise source.error("a node's geometry must be one Point with [longitude, latitude]", line)
    return [_number(source, part, line) for part in [*place, 0][:3]] if place else [math.nan] * 3


def _property(features: list[Any], role: str) -> list[Any]:
    """Each feature's value of the property whose name fits `role` best."""
    tables: list[dict[str, Any]] = [f["properties"] if isinstance(f.get("properties"), dict) else {} for f in features]
    names = list(dict.fromkeys(name for table in tables for name, cell in table.items() if cell is not None))
    found = columns_for(role, names)
    return [table.get(names[found[0]]) if found else None for table in tables]


def _ids(source: Source, features: list[Any], lines: list[int]) -> list[str]:
    # Editors fill a feature's own "id" with row numbers or hashes, so the user's property comes first.
    for cells in (_property(features, "id"), [feature.get("id") for feature in features]):
        if any(cell is not None for cell in cells):
            ids = checked_ids(source, ["" if cell is None else str(cell).strip() for cell in cells], lines)
            refuse_duplicates(source, ids, lines, "give each point its own id")
            return ids
    source.note("the points have no id or name, so they are numbered from 1 in file order")
    return [str(number + 1) for number in range(len(features))]


def _value(source: Source, cell: Any, line: int) -> float | None:
    return None if str(cell).strip().lower() in ABSENT else _number(source, cell, line)


def _number(source: Source, cell: Any, line: int) -> float:
    try:
        if math.isfinite(value := float(str(cell))):
            return value
    except ValueError:
        pass
    raise source.error(f"{shown(str(cell))} is not a finite number", line)
