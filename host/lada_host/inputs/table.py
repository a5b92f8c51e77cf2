"""A delimited text file as named columns, without its titles, comments and blank rows."""

import re
from dataclasses import dataclass, replace

from lada_host.errors import InputError

from .headers import columns_for, plain, role_of
from .limits import MAX_CELLS, MAX_LINE_CHARS, MAX_NODES, check_node_count
from .rows import (
    FILLER,
    SPACES,
    Line,
    find_delimiter,
    header_score,
    is_data,
    is_number,
    place_spaced,
    split,
    usual_width,
)
from .source import Source, listed, shown
from .titles import TITLE_ROWS, find_header

_SAMPLE_ROWS = 200
_COMMENT = ("#", "//", "%", '"# ')
_END_COMMENT = re.compile(r'(?<=\d)[ \t]{1,80}#(\s[^"]*)?$')
_TOTAL = re.compile(r"((grand |sub)?totals?|sum|average|mean|avg):?", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    source: Source
    names: list[str]  # empty where the file has no header
    header_line: int  # without a header, the first row's
    columns: list[list[str]]
    lines: list[int]
    delimiter: str

    def find(self, role: str) -> int | None:
        """The column that holds `role`."""
        found = columns_for(role, self.names)
        filled = [column for column in found if any(self.columns[column])] or found
        if len(filled) > 1:
            best, other = (self.names[column] for column in filled[:2])
            if plain(best) == plain(other):
                raise self.error(f"two columns are named {shown(best)}; rename or remove one")
            self.source.note(f"took the {role} from the column {shown(best)}, not from {shown(other)}")
        return filled[0] if filled else None

    def named(self, names: str) -> "Table":
        """A table with no header, under the names that its shape suggests."""
        return replace(self, names=names.split())

    def error(self, cause: str) -> InputError:
        return self.source.error(cause, self.header_line)

    def lacks(self, what: str, fix: str) -> InputError:
        return self.error(f"no {what} among the columns {listed(self.names)}; {fix}")


def parse_table(source: Source, text: str, row_per_node: bool = False) -> Table:
    lines, comments = _content(source, text)
    if row_per_node and len(lines) > MAX_NODES + TITLE_ROWS:
        check_node_count(source, len(lines))
    delimiter = _delimiter(source, lines)
    names, header_line, lines = find_header(source, lines, comments, delimiter)
    if not lines:
        raise source.error("there are no rows under the header", header_line)
    if names and len(lines) > 1 and _is_units(split(lines[0][1], delimiter), names):
        units = split(lines.pop(0)[1], delimiter)
        names = [f"{name} ({unit})" if unit else name for name, unit in zip(names, units, strict=True)]

    _refuse_crowd(source, lines, delimiter, names)
    rows = _split_all(source, lines, delimiter, len(names))
    while len(rows) > 1 and _is_footer(rows):
        rows.pop()
        source.note("skipped a footer or a row of totals", lines.pop()[0])
    if delimiter == SPACES and len(rows[0]) == len(names) + 1:
        names = _with_date(names, rows[0])
    width = len(names) or _width(rows, lines, delimiter)
    _even_out(source, rows, lines, delimiter, width, bool(names))
    hidden = [n for n, text in comments if n > header_line and is_data(split(text.lstrip("#/% "), delimiter), width)]
    source.note_lines("skipped as a comment; if it is a node, put its id in double quotes", hidden)

    columns = [[row[index] for row in rows] for index in range(width)]
    # Spreadsheets save the empty columns around a table too.
    used = [i for i in range(width) if any(columns[i]) or (names and names[i])]
    if not names and used:
        used = list(range(used[0], max(used[-1] + 1, min(width, used[0] + 2))))
    names = names and [names[i] for i in used]
    return Table(source, names, header_line, [columns[i] for i in used], [n for n, _ in lines], delimiter)


def _refuse_crowd(source: Source, lines: list[Line], delimiter: str, names: list[str]) -> None:
    """Stop at the top of a huge file, if that already names too many nodes."""
    if len(lines) > 2 * MAX_NODES:
        top = [split(text, delimiter) for _, text in lines[: MAX_NODES + 1]]
        named = columns_for("sender", names) or columns_for("id", names)
        # With no header the ids come first, unless a time does.
        for at in named[:1] if names or ":" in lines[0][1] else [0]:
            check_node_count(source, len({row[at] for row in top if at < len(row)}))


def _split_all(source: Source, lines: list[Line], delimiter: str, width: int) -> list[list[str]]:
    rows = []
    for _, text in lines:
        rows.append(row := split(text, delimiter))
        if (width := max(width, len(row))) * len(lines) > MAX_CELLS:
            raise source.error(f"more than {MAX_CELLS:,} fields, which is the limit; use an excerpt")
    return rows


def _is_units(cells: list[str], names: list[str]) -> bool:
    """Data loggers put a row of units under the header. Unlike a row of data, it names no node."""
    if len(cells) != len(names) or any(map(is_number, cells)):
        return False
    nodes = [cell for cell, name in zip(cells, names, strict=True) if role_of(name) in ("id", "sender")]
    return bool(nodes) and all(cell in ("", "-") for cell in nodes)


def _content(source: Source, text: str) -> tuple[list[Line], list[Line]]:
    """The lines that hold something, and the comments."""
    texts = text.replace("\u200b", "").split("\n")
    if len(longest := max(texts, key=len)) > MAX_LINE_CHARS:
        raise source.error(f"over {MAX_LINE_CHARS:,} characters, so not a table's row", texts.index(longest) + 1)
    lines = [line for line in enumerate(texts, 1) if line[1].strip(FILLER).strip()]
    comments = [line for line in lines if line[1].lstrip().startswith(_COMMENT)]
    if comments:
        lines = [line for line in lines if not line[1].lstrip().startswith(_COMMENT)]
    if "#" in text:
        lines = [(number, _END_COMMENT.sub("", text)) for number, text in lines]
    if '"' in text:
        lines = _join_quoted(source, lines)
    if not lines:
        raise source.error("the file has only comments" if comments else "the file is empty")
    return lines, comments


def _join_quoted(source: Source, lines: list[Line]) -> list[Line]:
    """Put back together the rows in which a quoted cell holds a line break."""
    joined = []
    rest = iter(lines)
    for number, text in rest:
        # A quote within a cell, as in `12" pole`, opens nothing.
        while text.count('"') % 2 and re.search(r'(^|[,;|\t]) ?"([^"]|"")*$', text):
            following = next(rest, None)
            if following is None or len(text) > MAX_LINE_CHARS:
                raise source.error("a double quote is never closed", number)
            text += " " + following[1]
        joined.append((number, text))
    return joined


def _delimiter(source: Source, lines: list[Line]) -> str:
    """The delimiter. Excel's `sep=;` line, which declares it, is taken off `lines`."""
    number, first = lines[0]
    if len(lines) > 1 and (declared := re.match(r'"?sep=([,;|\t])', first, re.IGNORECASE)):
        del lines[0]
        return declared[1]
    sample = [text for _, text in lines[:_SAMPLE_ROWS]]
    delimiter = find_delimiter(source, sample, number)
    if delimiter == SPACES and role_of(first) == "id" and not any(header_score(t.split()) > 1 for t in sample[1:]):
        return "\t"  # a single column, whose names may hold spaces
    return delimiter


def _is_footer(rows: list[list[str]]) -> bool:
    """Whether the last row is a total, or a sentence under rows that begin with single words."""
    first, *rest = [cell for cell in rows[-1] if cell] or [""]
    if _TOTAL.fullmatch(first):
        return True
    return (
        not rest
        and first.count(" ") > 1
        and len(rows[0]) > 1
        and not any(" " in row[0] for row in rows[: min(len(rows) - 1, 50)])
    )


def _width(rows: list[list[str]], lines: list[Line], delimiter: str) -> int:
    """The number of columns in a table with no header."""
    if delimiter == SPACES:
        # Between single spaces, empty fields may be so common that the full rows are the minority.
        widest = max(map(len, rows))
        if usual_width([text.lstrip().split(" ") for _, text in lines[:_SAMPLE_ROWS]]) == widest:
            return widest
    return usual_width(rows)


def _with_date(names: list[str], row: list[str]) -> list[str]:
    """Between spaces, `2024-05-01 12:00` is two cells under one name."""
    for at in columns_for("time", names):
        if ":" in row[at + 1]:
            return [*names[:at], "date", *names[at:]]
    return names


def _even_out(
    source: Source, rows: list[list[str]], lines: list[Line], delimiter: str, width: int, headed: bool
) -> None:
    """Give every row `width` cells, where that takes no guess."""
    model = next((text for row, (_, text) in zip(rows, lines, strict=True) if len(row) == width), "")
    for index in [index for index, row in enumerate(rows) if len(row) != width]:
        row, (number, text) = rows[index], lines[index]
        cells: list[str] | None
        if len(row) > width:
            cells = None if any(row[width:]) else row
            fix = "put a number with a decimal comma, or a name with a comma, in double quotes"
            if delimiter != ",":
                fix = "put a name that holds the delimiter in double quotes"
        elif delimiter == SPACES:
            cells, fix = place_spaced(text, model, width), "write - for a missing value"
        elif len(row) == 1 and re.search(r"\d[\s,;|]+[-\d]", row[0]):
            cells, fix = None, f"separate its fields with {delimiter!r} too"
        else:
            cells = row if headed or len(row) == 1 or width == 3 else None
            fix = "add a header row, or the missing fields"
        if cells is None:
            expected = "the header has" if headed else "other rows have"
            raise source.error(f"{len(row)} field{'s' * (len(row) > 1)} where {expected} {width}; {fix}", number)
        rows[index] = cells + [""] * (width - len(cells))
