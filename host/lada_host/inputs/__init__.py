"""The one reading layer for users' files: positions, links and readings. See docs/input-files.md."""

from .ids import match_ids
from .limits import MAX_NODES
from .links import kind_of, read_links
from .positions import read_positions
from .readings import read_readings
from .records import LinkChange, Links, Positions, Readings
from .text import read_text

__all__ = [
    "MAX_NODES",
    "LinkChange",
    "Links",
    "Positions",
    "Readings",
    "kind_of",
    "match_ids",
    "read_links",
    "read_positions",
    "read_readings",
    "read_text",
]
