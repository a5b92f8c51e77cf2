"""LADA (Section V) and LADA-U (Appendix C): neighbours by 90-degree sector, and their images in the walls."""

from itertools import product

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from ..graph import hops_from
from ..links import Floats, Indices
from .chain import Chain, Cost, ends, sparse
from .lifting import EAST, NORTH, OPPOSITE, SOUTH, WEST, lifted, turning

Area = tuple[float, float, float, float]  # x0, y0, x1, y1

_TIE = 1e-7  # rounding must not move a neighbour off a diagonal
_SLACK = 1e-9  # nor an image out of range


def lada(
    xy: ArrayLike, links: csr_array, range_: float | None, area: Area | None = None, turn: float | None = None
) -> Chain:
    """Algorithm 3. `area` defaults to the bounding box. With no range, as on measured links, there are no images."""
    points, area = placed(xy, area)
    return lifted(routes(points, links, range_, area), paper_turn(links, range_, area) if turn is None else turn)


def lada_u(
    xy: ArrayLike, links: csr_array, range_: float | None, area: Area | None = None, turn: float | None = None
) -> Chain:
    """Each neighbour gets (1 - p) / d_max, the rest of 1 - p turns about, and p turns aside without moving."""
    points, area = placed(xy, area)
    turn = paper_turn(links, range_, area) if turn is None else turn
    counts = routes(points, links, range_, area, ties_face_walls=True)
    sizes, states, nodes = counts.sum(axis=1), np.arange(4 * len(points)), np.arange(len(points))
    largest = max(1, sizes.max())
    moves = (counts + sparse(largest - sizes, states, states ^ OPPOSITE, counts.shape)) * ((1 - turn) / largest)
    return Chain((moves + turning(len(nodes), 0, turn),), states // 4, nodes, Cost(frames=len(nodes)), turn)


def placed(xy: ArrayLike, area: Area | None = None) -> tuple[Floats, Area]:
    """The positions in the plane, checked, and the area that holds them."""
    points = np.asarray(xy, dtype=float)
    if points.ndim != 2 or points.shape[1] < 2 or not len(points) or not np.isfinite(points[:, :2]).all():
        raise ValueError("positions must be an n x 2 array of finite numbers")
    points = points[:, :2]
    x0, y0, x1, y1 = map(float, area or (*points.min(axis=0), *points.max(axis=0)))
    if (outside := np.flatnonzero(((points < (x0, y0)) | (points > (x1, y1))).any(axis=1))).size:
        raise ValueError(f"the area leaves out node {outside[0]}")
    return points, (x0, y0, x1, y1)


def paper_turn(links: csr_array, range_: float | None, area: Area) -> float:
    """The paper's p = r / 2 on the unit square. With no range, r is about 1.5 over the hops across."""
    side = max(area[2] - area[0], area[3] - area[1])
    return min(0.5, range_ / (2 * side)) if range_ and side else 0.75 / max(2, span(links))


def span(links: csr_array) -> int:
    """The hops across, as nodes can learn them: the most from the first node or the last."""
    hops = np.concatenate([hops_from(links, 0), hops_from(links, links.shape[0] - 1)])
    return int(hops[np.isfinite(hops)].max())


def sector(dx: Floats, dy: Floats) -> Indices:
    """Direction l covers the angles (l x 90 - 45, l x 90 + 45] degrees."""
    hair = _TIE * (np.abs(dx) + np.abs(dy))
    below, beyond = dx - dy, dx + dy  # the two diagonals
    tests = [(beyond > hair) & (below >= -hair), (beyond >= -hair) & (below < -hair), beyond < -hair]
    tests[WEST] &= below <= hair
    return np.select(tests, np.array([EAST, NORTH, WEST], np.int32), np.int32(SOUTH))


def routes(xy: Floats, links: csr_array, reach: float | None, area: Area, ties_face_walls: bool = False) -> csr_array:
    """From state to state, how many real neighbours and images within `reach` lead there (Section V-A)."""
    if links.shape != (len(xy), len(xy)):
        raise ValueError(f"the links must be a {len(xy)} x {len(xy)} matrix, with a row for each position")
    one, other = ends(links)
    dx, dy = (axis[other] - axis[one] for axis in xy.T)
    direction = sector(np.where((dx == 0) & (dy == 0), other - one, dx), dy)
    sources, targets = [4 * one + direction], [4 * other + direction]
    if reach:
        rim = np.minimum(xy - area[:2], area[2:] - xy).min(axis=1) <= reach * (1 + _SLACK)
        one, other = (np.concatenate([end[rim[one]], np.flatnonzero(rim)]) for end in (one, other))
        for walls in product((None, *area[::2]), (None, *area[1::2])):
            if walls != (None, None):
                source, target = _images(xy, one, other, walls, reach, ties_face_walls)
                sources.append(source)
                targets.append(target)
    rows, columns = np.concatenate(sources, dtype=np.int32), np.concatenate(targets, dtype=np.int32)
    return sparse(np.ones(len(rows)), rows, columns, (4 * len(xy),) * 2)


def _images(
    xy: Floats, one: Indices, other: Indices, walls: tuple[float | None, ...], reach: float, ties_face_walls: bool
) -> tuple[Indices, Indices]:
    """The routes from each `one` to the image of its `other` in a wall across x, one across y, or both."""
    dx, dy = (
        axis[other] - axis[one] if wall is None else (wall - axis[other]) + (wall - axis[one])
        for axis, wall in zip(xy.T, walls, strict=True)
    )
    mirrored = np.array([wall is not None for wall in walls])
    distance = np.hypot(dx, dy)
    seen = (distance > 0) & (distance <= reach * (1 + _SLACK))
    stretch = 1 + 8 * _TIE * mirrored * ties_face_walls
    direction = sector(dx[seen] * stretch[0], dy[seen] * stretch[1])
    arrival = np.where(mirrored[direction % 2], direction ^ OPPOSITE, direction)  # if the axis of travel is flipped
    return 4 * one[seen] + direction, 4 * other[seen] + arrival
