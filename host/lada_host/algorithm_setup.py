"""What each algorithm needs from the host: rounds in the schedule, and settings of its own."""

from typing import Any

from .network import Network
from .options import Protocol

_PAGE_NEIGHBOURS = {"lada": 3, "lada-u": 3}  # mirror images take room
_HOP_ROUNDS = {"lada-plus": 16}  # averaging rounds for each hop of the diameter


def page_neighbours(algorithm: str) -> int:
    """How many neighbours fit on a page of the table, at the least."""
    return _PAGE_NEIGHBOURS.get(algorithm, 7)


def organising_rounds(algorithm: str, hops: int, degree: int) -> int:
    """The survey rounds that the algorithm adds, on perfect links."""
    return 0


def averaging_rounds(algorithm: str, hops: int) -> float:
    """Enough to certify on most layouts. Diffusion takes the square of the diameter, and so may `lada`."""
    if algorithm in _HOP_ROUNDS:
        return 40 + _HOP_ROUNDS[algorithm] * hops
    return 100 + 40 * hops + 8 * hops**2


def add_algorithm_settings(nodes: list[dict[str, Any]], network: Network, protocol: Protocol) -> None:
    """Check that the layout suits the algorithm, and add what each node must be told."""
