"""Sensor readings: `id,value` rows, or a log."""

import math
from collections import Counter

import numpy as np

from .formats import format_of
from .headers import plain, role_of
from .ids import checked_ids, id_column, refuse_duplicates
from .numbers import numbers
from .records import Floats, Readings
from .rows import is_number
from .source import FilePath, listed, shown
from .table import Table, parse_table
from .text import open_source
from .times import times_s

_INTEL_LAB = "date time epoch mote temperature humidity light voltage"


def read_readings(path: FilePath, column: str | None = None) -> Readings:
    """Each node's readings in time order, from the named column or else the one that holds values."""
    source, text = open_source(path)
    if format_of(text) != "table":
        raise source.error("this is not a table of readings; write rows of id,value")
    table = parse_table(source, text)
    if not table.names:
        table = _with_names(table)
    node_column = id_column(table)
    if node_column is None:
        raise table.lacks("node id", "give each reading a row, with columns named id and value")
    ids = checked_ids(table.source, table.columns[node_column], table.lines)
    value_column = _value_column(table, node_column, column)
    values = numbers(table, value_column)
    if np.isnan(values).all():
        raise table.error(f"the column {shown(table.names[value_column])} holds no reading")

    series: dict[str, list[float | None]] = {node: [] for node in ids}
    lines: dict[str, list[int]] = {node: [] for node in ids}
    cells = values.tolist()
    for row in np.argsort(_order(table, ids), kind="stable").tolist():
        series[ids[row]].append(None if math.isnan(cells[row]) else cells[row])
        lines[ids[row]].append(table.lines[row])
    return Readings(series, lines, table.source.path, table.source.notes)


def _with_names(table: Table) -> Table:
    first = [cells[0] for cells in table.columns]
    stamped = not is_number(first[0]) and first[0][:1].isdigit()
    if len(first) == 2:
        return table.named("id value")
    if len(first) == 3 and stamped and ":" in first[0] and first[0].count(":") < 4:
        return table.named("time id value")
    if len(first) in (4, 8) and stamped and ":" in first[1]:
        return table.named(_INTEL_LAB if len(first) == 8 else "date time id value")
    count = f"{len(first)} column{'s' * (len(first) > 1)}"
    raise table.error(f"{count} and no header; write id,value rows, or add a header that names id and value")


def _value_column(table: Table, node_column: int, wanted: str | None) -> int:
    if wanted is not None:
        found = [i for i, name in enumerate(table.names) if name.casefold() == wanted.casefold()]
        found = found or [i for i, name in enumerate(table.names) if plain(name) == plain(wanted)]
        if len(found) != 1:
            raise table.lacks(f"{'single ' * bool(found)}{shown(wanted)}", "choose one of those")
        return found[0]
    if (column := table.find("value")) is not None:
        return column
    others = [
        index
        for index, name in enumerate(table.names)
        if index != node_column and name and role_of(name) is None and any(map(is_number, table.columns[index]))
    ]
    if (column := table.find("temperature")) is None:
        if len(table.names) == 2 and role_of(table.names[1 - node_column]) in (
            None,
            "ratio",
            "time",
            "z",
            "rssi",
        ):
            return 1 - node_column
        if not others:
            raise table.lacks("readings", "name their column value")
        if len(others) > 1:
            names = listed([table.names[index] for index in others])
            raise table.error(f"the readings may be in any of {names}; name the right column value")
        column = others[0]
    if others:
        table.source.note(f"took the readings from the column {shown(table.names[column])}")
    return column


def _order(table: Table, ids: list[str]) -> Floats:
    """A key that sorts the rows by time. A repeated id that does not look like a series is refused."""
    file_order = np.arange(len(ids), dtype=np.float64)
    counts = Counter(ids)
    if len(counts) == len(ids):
        return file_order
    if len(table.names) > 2:
        if (seconds := times_s(table, order_only=True)) is not None:
            return seconds
        if (epoch := table.find("epoch")) is not None:
            return numbers(table, epoch)
    if 2 * sum(count > 1 for count in counts.values()) <= len(counts):
        refuse_duplicates(table.source, ids, table.lines, "remove one, or add a time column for a series")
    table.source.note("ids repeat and there is no time column, so each node's rows are taken in file order")
    return file_order
