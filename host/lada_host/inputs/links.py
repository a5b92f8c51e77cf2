"""Measured links: a table of delivery ratios, or a k7 trace."""

import re
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from .formats import format_of, without_k7_header
from .headers import role_of
from .ids import checked_ids, match_ids
from .limits import check_node_count
from .numbers import numbers
from .records import Floats, Indices, Links
from .source import FilePath, Source, shown
from .table import Table, parse_table
from .text import open_source
from .times import times_s
from .trace import Samples, summarise, with_silences

_MAX_RATIO = 1.1  # duplicate frames push a measured ratio a little above 1
_ALL_CHANNELS = -1


def kind_of(path: FilePath) -> Literal["positions", "links"]:
    """Which reader a NETWORK argument needs, judged by its content."""
    source, text = open_source(path)
    if (layout := format_of(text)) != "table":
        return "links" if layout == "k7" else "positions"
    # The top of the file is enough, unless the cut falls within a quoted cell.
    top = "\n".join(text.split("\n", 5000)[:5000])
    table = parse_table(source, text if top.count('"') % 2 else top)
    if table.names:
        return "links" if {"sender", "receiver"} <= set(map(role_of, table.names)) else "positions"
    if len(table.columns) not in (2, 3, 4):
        return "positions"
    # Positions name each node once; links name it again and again, with ratios beside it.
    senders, receivers, *rest = table.columns
    ratios = not rest or all(re.fullmatch(r"(0?[.,]\d+|[01]([.,]0\d*)?|.*(%|[eE]-\d+))?", c) for c in rest[0])
    repeats = 4 * len(set(senders)) <= 3 * len(senders) and not set(senders).isdisjoint(receivers)
    return "links" if ratios and repeats else "positions"


def read_links(path: FilePath, channel: int | None = None) -> Links:
    """One row for each directed link, averaged over time and over all channels or the given one."""
    source, text = open_source(path)
    if (layout := format_of(text)) in ("xml", "json"):
        raise source.error("this is not a table of links; write rows of sender,receiver,ratio")
    table = _with_names(parse_table(source, without_k7_header(text)))
    ids, sender, receiver = _ends(table)
    ratio = _ratios(table)
    time_s = times_s(table)
    channels = _channels(table)
    rssi_column = table.find("rssi")
    rssi_dbm = np.full(len(ratio), np.nan) if rssi_column is None else numbers(table, rssi_column, "dBm")

    lines = np.array(table.lines)
    source.note_lines("skipped a row with no ratio", lines[np.isnan(ratio)].tolist())
    keep = ~np.isnan(ratio) & (sender != receiver)
    keep &= _on_channel(source, channels, sender * len(ids) + receiver, channel)
    if not keep.any():
        raise source.error("no row gives a ratio between two different nodes")
    samples = Samples(sender, receiver, channels, np.zeros(len(ratio)) if time_s is None else time_s, ratio, rssi_dbm)
    samples = samples.take(keep)
    if time_s is None:
        samples = _without_repeats(source, samples, ids, lines[keep].tolist())
    elif layout == "k7" and ratio[~np.isnan(ratio)].min() > 0:
        source.note("the trace lists only what was heard, so a receiver missing from a burst counts as ratio 0")
        samples = with_silences(source, samples)

    pairs = set(zip(samples.sender.tolist(), samples.receiver.tolist(), strict=True))
    if not any((b, a) in pairs for a, b in pairs):
        if table.find("ratio") is None:
            source.note("no link is listed in both directions, so each is taken to work both ways")
            samples = samples.both_ways()
        else:
            source.note("every link is one-way; for a link that works both ways, add a row for each direction")
    return summarise(ids, samples, source.notes)


def _with_names(table: Table) -> Table:
    if table.names:
        return table
    width = len(table.columns)
    if width in (2, 3) or (width == 4 and all(cell[:1] in "-\u2212" for cell in table.columns[3])):
        return table.named(" ".join(["sender", "receiver", "ratio", "rssi"][:width]))
    raise table.error("cannot tell what the columns hold; add a header such as sender,receiver,ratio")


def _ends(table: Table) -> tuple[list[str], Indices, Indices]:
    columns = [column for column in map(table.find, ("sender", "receiver")) if column is not None]
    if len(columns) < 2:
        raise table.lacks("sender and receiver", "name them sender and receiver")
    senders, receivers = (checked_ids(table.source, table.columns[c], table.lines) for c in columns)
    # One column often has 1.0 where the other has 1.
    spelling = match_ids(receivers, senders)
    ids = list(dict.fromkeys([*senders, *(spelling.get(node, node) for node in dict.fromkeys(receivers))]))
    check_node_count(table.source, len(ids))
    index = {node: at for at, node in enumerate(ids)}
    index |= {node: index[known] for node, known in spelling.items()}
    return ids, np.array([index[node] for node in senders]), np.array([index[node] for node in receivers])


def _ratios(table: Table) -> Floats:
    column = table.find("ratio")
    if column is None:
        if len(table.names) > 2:
            raise table.lacks("delivery ratio", "name its column ratio or pdr")
        table.source.note("no ratio column, so every link delivers every frame")
        return np.ones(len(table.lines))
    cells = table.columns[column]
    ratio = numbers(table, column, "%")
    if re.search("%|percent|pct", table.names[column].lower()):
        ratio /= 100
    elif "%" in "".join(cells):
        ratio[[cell.endswith("%") for cell in cells]] /= 100
    if (outside := (ratio < 0) | (ratio > _MAX_RATIO)).any():
        row = int(outside.argmax())
        raise table.source.error(
            f"the delivery ratio {shown(cells[row])} is not between 0 and 1; "
            "if the column holds percentages, name it ratio (%)",
            table.lines[row],
        )
    table.source.note_lines("a ratio above 1 counts as 1", np.array(table.lines)[ratio > 1].tolist())
    return np.minimum(ratio, 1.0)


def _channels(table: Table) -> Indices:
    """Each row's channel. A range like `11-26`, or an empty field, stands for them all."""
    column = table.find("channel")
    if column is None:
        return np.full(len(table.lines), _ALL_CHANNELS)
    cells = table.columns[column]
    known = {}
    for cell in dict.fromkeys(cells):
        if single := re.fullmatch(r"(\d{1,9})([.,]0+)?", cell):
            known[cell] = int(single[1])
        elif re.fullmatch(r"|-1|all|\[?\d+(\s*[-;,]\s*\d+)+\]?", cell):
            known[cell] = _ALL_CHANNELS
        else:
            raise table.source.error(f"{shown(cell)} is not a channel number", table.lines[cells.index(cell)])
    return np.array([known[cell] for cell in cells])


def _on_channel(source: Source, channels: Indices, link: Indices, wanted: int | None) -> NDArray[np.bool_]:
    single: NDArray[np.bool_] = channels != _ALL_CHANNELS
    if wanted is None:
        # A summary row repeats what its link's other rows say, if there are any.
        return ~np.isin(link, link[single]) | single
    measured = np.unique(channels[single]).tolist()
    if wanted not in measured:
        has = f"channels {', '.join(map(str, measured[:32]))}" if measured else "no rows for single channels"
        raise source.error(f"channel {wanted} was not measured; the file has {has}")
    return np.equal(channels, wanted)


def _without_repeats(source: Source, samples: Samples, ids: list[str], lines: list[int]) -> Samples:
    """With no time column, a link may come twice only if both rows agree."""
    first: dict[tuple[int, int, int], int] = {}
    keys = zip(samples.sender.tolist(), samples.receiver.tolist(), samples.channel.tolist(), strict=True)
    for row, key in enumerate(keys):
        earlier = first.setdefault(key, row)
        if earlier != row and samples.ratio[earlier] != samples.ratio[row]:
            raise source.error(
                f"the link {shown(ids[key[0]])} to {shown(ids[key[1]])} has another ratio on line "
                f"{lines[earlier]}; remove one, or add a time column for repeated measurements",
                lines[row],
            )
    return samples.take(np.array(list(first.values())))
