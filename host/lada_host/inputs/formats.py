"""Which format a text is in, judged by how it begins, since file extensions are often wrong."""

import re
from typing import Literal

_XML = re.compile(r"\s*<(\?xml|!|simconf|kml|gpx|html)", re.IGNORECASE)
_JSON = re.compile(r'\s*(\{\s*["}]|\[\s*[\[{\]])')
# One line of JSON, perhaps quoted by a spreadsheet, above a line that does not continue it.
_K7_HEADER = re.compile(r'\s*+(?:#.*+\s*+)*+"?\{.*\}[",;\t ]*+(?=\n\s*+(?!"[^"\n]*"\s*:)[^{\[\]},])')


def format_of(text: str) -> Literal["k7", "xml", "json", "table"]:
    if _K7_HEADER.match(text):
        return "k7"
    if _XML.match(text):
        return "xml"
    return "json" if _JSON.match(text) else "table"


def without_k7_header(text: str) -> str:
    """The table in a k7 trace, with its lines where they were."""
    header = _K7_HEADER.match(text)
    return "\n" * header[0].count("\n") + text[header.end() :] if header else text
