"""LADA on a grid (Section IV-A), and on the grid of cells that a controller lays over any layout (IV-C)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from ..links import Floats, Indices
from .chain import Chain, Cost, sparse
from .lifting import lifted
from .sectors import Area, placed

_STEPS = ((1, 0), (0, 1), (-1, 0), (0, -1))  # east, north, west, south
_OFF_LINE = 0.25  # of the spacing: how far a node may stand from its row or column
_MAX_CELLS_ACROSS = 2**30


class LayoutError(ValueError):
    """The layout does not suit the algorithm."""


class NotAGrid(LayoutError):
    """`node` is the index of a stray node, and `reason` completes a sentence that starts with its name."""

    def __init__(self, node: int, reason: str) -> None:
        super().__init__(f"the layout is no grid: node {node} {reason}")
        self.node, self.reason = node, reason


class EmptyCell(LayoutError):
    """`cell` is (column, row) from 0 in the south-west, `bounds` is its area, and `range` would leave none empty."""

    def __init__(self, cell: tuple[int, int], shape: tuple[int, int], bounds: Area, range_: float) -> None:
        x0, y0, x1, y1 = bounds
        super().__init__(
            f"cell {cell} of {shape[0]} x {shape[1]}, from ({x0:g}, {y0:g}) to ({x1:g}, {y1:g}), "
            f"holds no node; a range of {range_:g} would do"
        )
        self.cell, self.shape, self.bounds, self.range = cell, shape, bounds, range_


@dataclass(frozen=True, eq=False)
class Tessellation:
    shape: tuple[int, int]  # columns, rows
    cells: Indices  # n x 2: each node's column and row
    head: Indices  # each node's head: the one nearest the centre of its cell


def grid(cells: Indices, turn: float | None = None) -> Chain:
    """`cells` is each node's column and row, as from `grid_cells`."""
    return _on_cells(cells, np.arange(len(cells)), turn, Cost(frames=len(cells)))


def central(tessellation: Tessellation, turn: float | None = None) -> Chain:
    """Members report once. A head's one frame an iteration serves the heads around it and its members."""
    head = tessellation.head
    heads = np.unique(head)
    members = len(head) - len(heads)
    cost = Cost(frames=len(heads), lead_frames=members, lead_rounds=1)
    return _on_cells(tessellation.cells[heads], head, turn, cost)


def grid_cells(xy: ArrayLike) -> Indices:
    """Each node's column and row, from 0 in the south-west, if the nodes fill a rectangle along the axes."""
    points = np.asarray(xy, dtype=float)[:, :2]
    if (unplaced := np.flatnonzero(np.isnan(points).any(axis=1))).size:
        raise NotAGrid(int(unplaced[0]), "has no position")
    if len(points) == 1:
        return np.zeros((1, 2), np.intp)
    nearest = KDTree(points).query(points, k=2)[0][:, 1]
    if not nearest.all():
        raise NotAGrid(int(np.flatnonzero(nearest == 0)[-1]), "is at the same spot as another node")
    slack = _OFF_LINE * float(np.median(nearest))
    cells = np.column_stack([_lines(points[:, 0], slack, "column"), _lines(points[:, 1], slack, "row")])
    _, first = np.unique(cells, axis=0, return_index=True)
    if len(first) < len(cells):
        raise NotAGrid(int(np.setdiff1d(np.arange(len(cells)), first)[0]), "shares its row and column with another")
    if hole := _first_empty(cells, _shape_of(cells)):
        beside = int(np.abs(cells - hole).sum(axis=1).argmin())
        raise NotAGrid(beside, f"is beside a gap: column {hole[0]}, row {hole[1]} (from 0) holds no node")
    return cells


def tessellate(xy: ArrayLike, range_: float, area: Area | None = None) -> Tessellation:
    """Cells no wider than range / sqrt(5), so that a node reaches all of the four cells around its own."""
    points, area = placed(xy, area)
    if not 0 < range_ < math.inf:
        raise ValueError(f"the range must be a positive distance, not {range_}")
    corner, sides = np.array(area[:2]), np.subtract(area[2:], area[:2])
    cells, shape = _cut(points - corner, sides, range_)
    size = sides / shape
    if empty := _first_empty(cells, shape):
        (x0, y0), (x1, y1) = corner + size * empty, corner + size * np.add(empty, 1)
        while _first_empty(*_cut(points - corner, sides, range_)):
            range_ = float(f"{max(1.02 * range_, sides.max() / len(points)):.3g}")
        raise EmptyCell(empty, shape, (x0, y0, x1, y1), range_)
    number = cells[:, 1] * shape[0] + cells[:, 0]
    order = np.lexsort((np.linalg.norm(points - corner - size * (cells + 0.5), axis=1), number))
    return Tessellation(shape, cells, order[np.searchsorted(number[order], number)])


def _on_cells(cells: Indices, head: Indices, turn: float | None, cost: Cost) -> Chain:
    shape = _shape_of(cells)
    if cells.min() < 0 or len(cells) != math.prod(shape) or _first_empty(cells, shape):
        raise ValueError("the cells must fill a rectangle from (0, 0), each once")
    unit_at = np.full(np.add(shape, 2), -1)  # with an empty border
    unit_at[tuple((cells + 1).T)] = np.arange(len(cells))
    ahead = np.column_stack([unit_at[tuple((cells + 1 + step).T)] for step in _STEPS]).ravel()
    states = np.flatnonzero(ahead >= 0)
    weights = sparse(np.ones(len(states)), states, 4 * ahead[states] + states % 4, (len(ahead),) * 2)
    return lifted(weights, 1 / max(2, *shape) if turn is None else turn, head, cost)


def _lines(along: Floats, slack: float, name: str) -> Indices:
    """Numbers the columns, or the rows: the runs of coordinates with no gap wider than `slack`."""
    order = np.argsort(along, kind="stable")
    starts = np.flatnonzero(np.diff(along[order], prepend=-np.inf) > slack)
    sizes = np.diff(starts, append=len(along))
    line = np.empty_like(order)
    line[order] = np.repeat(np.arange(len(starts)), sizes)
    off = np.abs(along - along[order[starts + sizes // 2]][line])
    if off.max() > slack:
        raise NotAGrid(int(off.argmax()), f"is in no {name}")
    if 2 * sizes.min() < sizes.max():
        stray = int(order[starts[sizes.argmin()]])
        raise NotAGrid(stray, f"is in a {name} of {sizes.min()}, where another has {sizes.max()} nodes")
    return line


def _cut(offsets: Floats, sides: Floats, range_: float) -> tuple[Indices, tuple[int, int]]:
    across = [min(math.sqrt(5) * side / range_, _MAX_CELLS_ACROSS) for side in sides.tolist()]
    columns, rows = (max(1, math.ceil(count - 1e-9)) for count in across)
    cells = (offsets / np.where(sides > 0, sides, 1) * (columns, rows)).astype(np.intp)
    return np.minimum(cells, (columns - 1, rows - 1)), (columns, rows)


def _shape_of(cells: Indices) -> tuple[int, int]:
    return int(cells[:, 0].max()) + 1, int(cells[:, 1].max()) + 1


def _first_empty(cells: Indices, shape: tuple[int, int]) -> tuple[int, int] | None:
    numbers = cells[:, 1] * shape[0] + cells[:, 0]
    taken = np.zeros(len(cells) + 1, bool)  # n nodes cannot fill the first n + 1 cells
    taken[numbers[numbers < len(taken)]] = True
    row, column = divmod(int(taken.argmin()), shape[0])
    return (column, row) if row < shape[1] else None
