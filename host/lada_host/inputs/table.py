"""A delimited text file as named columns, without its titles, comments and blank rows."""

import re
from collections import Counter
from dataclasses import dataclass, replace

from .headers import columns_for, plain, role_of
from .limits import MAX_CELLS, MAX_LINE_CHARS, MAX_NODES, check_node_count
from .rows import SPACES, find_delimiter, header_score, is_number, place_spaced, split, split_header
from .source import Source, listed, shown

_SAMPLE_ROWS = 200
_TITLE_ROWS = 30
_FILLER = ' \t,;|"\xa0'
_COMMENT = ("#", "//", "%", '"# ')
_END_COMMENT = re.compile(r'(?<=\d)[ \t]{1,80}#(\s[^"]*)?$')
_TOTAL = re.compile(r"((grand |sub)?totals?|sum|average|mean|avg):?", re.IGNORECASE)

Line = tuple[int, str]  # its number, and its text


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

    def error(self, cause: str) -> Exception:
        return self.source.error(cause, self.header_line)

    def lacks(self, what: str, fix: str) -> Exception:
        return self.error(f"no {what} among the columns {listed(self.names)}; {fix}")


def parse_table(source: Source, text: str, row_per_node: bool = False) -> Table:
    lines, comments = _content(source, text)
    if row_per_node and len(lines) > MAX_NODES + _TITLE_ROWS:
        check_node_count(source, len(lines))
    delimiter = _delimiter(source, lines)
    names, header_line, lines = _header(source, lines, comments, delimiter)
    if not lines:
        raise source.error("there are no rows under the header", header_line)
    if text.count(delimiter) > MAX_CELLS and sum(len(split(t, delimiter)) for _, t in lines) > MAX_CELLS:
        raise source.error(f"more than {MAX_CELLS:,} fields, which is the limit; use an excerpt")

    rows = [split(text, delimiter) for _, text in lines]
    if len(rows) > 1 and _TOTAL.fullmatch(next(filter(None, rows[-1]), "")):
        rows.pop()
        source.note("skipped a row of totals", lines.pop()[0])
    if delimiter == SPACES and len(rows[0]) == len(names) + 1:
        names = _with_date(names, rows[0])
    width = len(names) or _usual_width(rows, delimiter)
    _even_out(source, rows, lines, delimiter, width, bool(names))
    hidden = [
        n for n, text in comments if n > header_line and _is_data(text.lstrip("#/% "), delimiter, width)
    ]
    source.note_lines("skipped as a comment; if it is a node, put its id in double quotes", hidden)

    columns = [[row[index] for row in rows] for index in range(width)]
    # Spreadsheets save the empty columns around a table too.
    used = [i for i in range(width) if any(columns[i]) or (names and names[i])]
    if not names and used:
        used = list(range(used[0], max(used[-1] + 1, min(width, used[0] + 2))))
    names = names and [names[i] for i in used]
    return Table(source, names, header_line, [columns[i] for i in used], [n for n, _ in lines], delimiter)


def _content(source: Source, text: str) -> tuple[list[Line], list[Line]]:
    """The lines that hold something, and the comments."""
    texts = text.replace("\u200b", "").split("\n")
    if len(longest := max(texts, key=len)) > MAX_LINE_CHARS:
        raise source.error(
            f"over {MAX_LINE_CHARS:,} characters, so not a table's row", texts.index(longest) + 1
        )
    lines = [line for line in enumerate(texts, 1) if line[1].strip(_FILLER).strip()]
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
    if (
        delimiter == SPACES
        and role_of(first) == "id"
        and not any(header_score(t.split()) > 1 for t in sample[1:])
    ):
        return "\t"  # a single column, whose names may hold spaces
    return delimiter


def _header(
    source: Source, lines: list[Line], comments: list[Line], delimiter: str
) -> tuple[list[str], int, list[Line]]:
    """The columns' names, their line, and the lines of data."""
    top = [split_header(text, delimiter) for _, text in lines[:_TITLE_ROWS]]
    width = _usual_width(top[len(top) // 2 :], delimiter)
    start = next(
        (i for i, (_, text) in enumerate(lines[:_TITLE_ROWS]) if _is_data(text, delimiter, width)), None
    )
    # Without a number in sight the rows are names, and only known words make a header.
    above = top[: start or (len(top) if start is None else 0)]
    scores = [header_score(cells) * (len(cells) >= width - 1) for cells in above]
    if max(scores, default=0) < 2 and max(map(header_score, top)) > 1:
        scores = [header_score(cells) for cells in top]  # a title that holds numbers
    at = None
    if max(scores, default=0) > 1:
        at = scores.index(max(scores))
    elif start is None:
        at = scores.index(1) if 1 in scores[:3] else None
    else:
        full = [i for i, cells in enumerate(above) if len(cells) >= width and sum(map(bool, cells)) > 1]
        at = next((i for i in reversed(full) if scores[i] or len(top[i]) == width), None)

    if at is not None:
        if start is not None and start < at and _is_data(lines[at - 1][1], delimiter, width + 1, width):
            raise source.error("the header is below rows of data; move it to the top", lines[at][0])
        source.note_lines("skipped a title", [number for number, _ in lines[:at]])
        number, header = lines[at]
        return top[at], number, [line for line in lines[at + 1 :] if line[1] != header]
    titles = 0
    while titles < (start or 0) and " " in lines[titles][1].strip(_FILLER):
        titles += 1
    source.note_lines("skipped a title", [number for number, _ in lines[:titles]])
    first = lines[titles][0]
    # numpy and gnuplot write the header as a comment, and `#` alone names a column of ids.
    for number, text in reversed([line for line in comments if line[0] < first][-_TITLE_ROWS:]):
        names = split_header(re.sub(r"^\s*[#/%]+ *(?![,;|\t])(\w+: )?", "", text), delimiter)
        if len(names) == width and header_score(names) >= min(2, width):
            return names, number, lines[titles:]
    return [], first, lines[titles:]


def _is_data(text: str, delimiter: str, width: int, least: int | None = None) -> bool:
    """Whether a line has a number and about a table's width."""
    cells = split(text, delimiter)
    return (least or width) <= len(cells) <= width and any(map(is_number, cells))


def _usual_width(rows: list[list[str]], delimiter: str) -> int:
    counts = Counter(map(len, rows))
    return max(counts, key=lambda width: (width > 1 and counts[width], width))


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
            raise source.error(
                f"{len(row)} field{'s' * (len(row) > 1)} where {expected} {width}; {fix}", number
            )
        rows[index] = cells + [""] * (width - len(cells))
