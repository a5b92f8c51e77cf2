"""Where the nodes are: a table, a Cooja simulation or GeoJSON."""

import math
import re

import numpy as np

from .cooja import parse_cooja
from .formats import format_of
from .geo import looks_like_degrees, to_metres
from .geojson import parse_geojson
from .headers import role_of
from .ids import checked_ids, id_column, refuse_duplicates
from .limits import check_node_count
from .numbers import numbers
from .records import Floats, Positions, Readings
from .rows import is_number
from .source import FilePath, listed, shown
from .table import Table, parse_table
from .text import open_source


def read_positions(path: FilePath) -> Positions:
    source, text = open_source(path)
    match format_of(text):
        case "xml":
            return parse_cooja(source, text)
        case "json":
            return parse_geojson(source, text)
        case "k7":
            raise source.error("this is a k7 trace of links, which holds no positions")
    table = parse_table(source, text, row_per_node=True)
    check_node_count(source, len(table.lines))
    headed = bool(table.names)
    if not headed:
        table = _with_names(table)
    if table.find("sender") is not None and table.find("receiver") is not None:
        raise table.error("this is a table of links, not of positions")
    xyz = _coordinates(table, headed)
    ids = _ids(table)
    return Positions(ids, xyz, _readings(table, ids), None, source.notes)


def _with_names(table: Table) -> Table:
    width = len(table.columns)
    fractional = any(is_number(cell) and re.search(r"[.,]\d*[1-9]", cell) for cell in table.columns[0])
    if width == 1:
        return table.named("id")
    if width == 2 and fractional:
        return table.named("x y")
    if width == 3 and not fractional:
        return table.named("id x y")
    if width == 4 and not fractional:
        table.source.note("no header, so the columns are taken as id, x, y, z")
        return table.named("id x y z")
    raise table.error(f"cannot tell what the {width} columns hold; add a header such as id,x,y")


def _ids(table: Table) -> list[str]:
    column = id_column(table)
    if column is None:
        table.source.note("no id column, so the nodes are numbered from 1 in file order")
        return [str(number + 1) for number in range(len(table.lines))]
    ids = checked_ids(table.source, table.columns[column], table.lines)
    refuse_duplicates(table.source, ids, table.lines, "give each node one row")
    return ids


def _coordinates(table: Table, headed: bool) -> Floats:
    for roles in (("x", "y"), ("longitude", "latitude")):
        first, second = map(table.find, roles)
        if first is not None and second is not None and any(table.columns[first] + table.columns[second]):
            break
    else:
        return _no_coordinates(table)
    in_degrees = "longitude" in roles
    height = table.find("z")
    if not in_degrees:
        _refuse_mixed_units(table, [first, second] + ([] if height is None else [height]))
    z = np.zeros(len(table.lines)) if height is None else numbers(table, height)
    xyz = np.column_stack([*(numbers(table, c, "°" * in_degrees) for c in (first, second)), np.nan_to_num(z)])

    absent = np.isnan(xyz[:, :2])
    if (half := absent[:, 0] != absent[:, 1]).any():
        row = int(half.argmax())
        missing = roles[int(absent[row, 1])]
        raise table.source.error(f"the {missing} is missing; give both coordinates or neither", table.lines[row])
    xyz[absent[:, 0]] = np.nan
    if not np.isnan(z).all():
        table.source.note_lines("no z, so 0 is used", np.array(table.lines)[np.isnan(z) & ~absent[:, 0]].tolist())
    if in_degrees:
        return to_metres(table.source, xyz, table.lines)
    if looks_like_degrees(xyz):
        if not headed:
            raise table.error("the coordinates look like degrees; add a header: id,lat,lon or id,lon,lat or id,x,y")
        table.source.note("x and y look like degrees; if they are, name the columns lon and lat")
    return xyz


def _refuse_mixed_units(table: Table, columns: list[int]) -> None:
    names = [table.names[column] for column in columns]
    if len(set(re.findall(r"[\W_]([cmk]?m|ft)\b", " ".join(names).lower()))) > 1:
        raise table.error(f"the columns {listed(names)} are in different units; convert them to one")


def _no_coordinates(table: Table) -> Floats:
    """A list of nodes is fine, but not if it holds what may be coordinates under other names."""
    filled = [(name, cells) for name, cells in zip(table.names, table.columns, strict=True) if any(cells)]
    unread = [
        name
        for index, (name, cells) in enumerate(filled)
        if role_of(name) in ("x", "y", "latitude", "longitude")
        or (index and role_of(name) is None and any(re.search(r"(^|[(\s])-?\d+([.,]\d|$)", c) for c in cells))
    ]
    if unread or (table.find("id") is None and table.find("value") is None):
        raise table.lacks("pair of coordinates", "name them x and y, or lat and lon")
    if ignored := [name for name, _ in filled[1:] if role_of(name) is None]:
        table.source.note(f"no coordinates; ignored {listed(ignored)}")
    return np.full((len(table.lines), 3), np.nan)


def _readings(table: Table, ids: list[str]) -> Readings | None:
    column = table.find("value")
    if column is None:
        if (column := table.find("temperature")) is not None:
            table.source.note(f"ignored the column {shown(table.names[column])}; name it value to average it")
        return None
    values = numbers(table, column).tolist()
    if all(map(math.isnan, values)):
        return None
    return Readings(
        {node: [None if math.isnan(value) else value] for node, value in zip(ids, values, strict=True)},
        {node: [line] for node, line in zip(ids, table.lines, strict=True)},
        table.source.path,
    )
