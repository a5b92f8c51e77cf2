"""Node ids: which are acceptable, and which spellings mean the same node."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable

from .headers import role_of
from .limits import MAX_ID_CHARS, check_node_count
from .source import Source, shown
from .table import Table

_WHOLE = re.compile(r"(\d+)(?:[.,]0+)?")
_MAC = re.compile(r"(?:0x)?((?:[0-9a-f]{2}[-:. ]?){5}(?:[0-9a-f]{2}[-:. ]?){0,2}[0-9a-f]{2})")
_NO_SEPARATORS = str.maketrans("", "", "-:. ")
_ROUNDED = re.compile(r"\d[.,]\d+E\+\d\d")


def match_ids(ids: Iterable[str], known: Iterable[str]) -> dict[str, str]:
    """For each of `ids` that names a node in `known`, that node's spelling there.

    The same spelling always matches. Another one (`01` or `1.0` for `1`, a MAC in another notation, a name in
    another case) matches only if neither side has a second id that it could be. The rest are left out.
    """
    candidates = _by_key(known)
    matches = {}
    for key, spellings in _by_key(ids).items():
        theirs = candidates.get(key, [])
        if len(spellings) == len(theirs) == 1:
            matches[spellings[0]] = theirs[0]
        else:
            matches |= {spelling: spelling for spelling in set(spellings) & set(theirs)}
    return matches


def _by_key(ids: Iterable[str]) -> dict[str, list[str]]:
    groups = defaultdict(list)
    for node in dict.fromkeys(ids):
        name = " ".join(unicodedata.normalize("NFKC", node).casefold().split())
        groups[_digits(name) or name].append(node)
    return groups


def _digits(node: str) -> str | None:
    """What every spelling of a whole number or a MAC has in common; None for a name."""
    if whole := _WHOLE.fullmatch(node):
        return whole[1].lstrip("0") or "0"
    if mac := _MAC.fullmatch(node.lower()):
        return mac[1].translate(_NO_SEPARATORS).lstrip("0") or "0"
    return None


def id_column(table: Table) -> int | None:
    """The column named as ids or, failing that, a first column whose name says nothing else."""
    column = table.find("id")
    if column is None and role_of(table.names[0]) is None and len(table.names) > 1:
        column = 0
        if not table.names[0] and role_of(table.names[1]) is None and len(table.names) > 2:
            column = 1  # pandas writes its row numbers first, under no name
        table.source.note(f"took the ids from the column {shown(table.names[column])}", table.header_line)
    return column


def checked_ids(source: Source, cells: list[str], lines: list[int]) -> list[str]:
    """The ids, once each is known to be usable. A number or a MAC keeps its first spelling throughout."""
    distinct = dict.fromkeys(cells)
    check_node_count(source, len(distinct))
    for node in distinct:
        if not node:
            cause = "the node id is missing"
        elif len(node) > MAX_ID_CHARS:
            cause = f"the id {shown(node)} is longer than {MAX_ID_CHARS} characters"
        elif not node.isprintable() and any(unicodedata.category(char) == "Cc" for char in node):
            cause = f"the id {shown(node)} holds a control character; retype it"
        elif _ROUNDED.fullmatch(node):
            cause = f"the id {shown(node)} was rounded by a spreadsheet; format the column as text"
        else:
            continue
        raise source.error(cause, lines[cells.index(node)])
    # pandas and spreadsheets write 7 as 7.0, but beside 7.1 it is a label.
    whole = all(map(_WHOLE.fullmatch, distinct))
    first: dict[str, str] = {}
    spelling = {}
    for node in distinct:
        text = unicodedata.normalize("NFC", node).replace("\xa0", " ")
        if whole:
            text = text.replace(",", ".").partition(".")[0]
        spelling[node] = first.setdefault(_digits(text) or text, text)
    return [spelling[node] for node in cells]


def refuse_duplicates(source: Source, ids: list[str], lines: list[int], fix: str) -> None:
    first: dict[str, int] = {}
    for node, line in zip(ids, lines, strict=True):
        if node in first:
            raise source.error(f"duplicate id {shown(node)}, also on line {first[node]}; {fix}", line)
        first[node] = line
