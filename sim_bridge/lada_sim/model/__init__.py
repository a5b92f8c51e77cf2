"""The matrix model: each algorithm as a Markov chain, on perfect links and in floating point.

This is a second implementation, written from the paper and sharing no code with the firmware, so each
checks the other. It takes plain arrays: `xy` is n x 2, `links` is a symmetric n x n sparse matrix with
an empty diagonal, and a node is its index. See docs/model.md.

    chain = model.lada(xy, links, range_=0.2, area=(0, 0, 1, 1))
    chain.estimates(readings, 30)   # 31 x n: before the first iteration, and after each
    chain.matrix                    # sparse and row-stochastic: y(t + 1) = y(t) @ matrix
    chain.holder, chain.head        # the node that holds each state; the node that holds each node's states
    chain.cost                      # rounds and frames, for each iteration and before the first

A reading x enters as (y, w) = (x, 1), split evenly over the states of the node's head, and NaN enters as
(0, 0). A node's estimate is the sum of y over the sum of w in those states. In the lifted chains, state
4 u + l is direction l (east, north, west, south) of the u-th holder, in order of node index.

| Chain | From | Default p |
|---|---|---|
| `grid(grid_cells(xy))` | Section IV-A | 1 / the grid's longer side |
| `central(tessellate(xy, range_))` | Section IV-C | 1 / the tessellation's longer side |
| `lada(xy, links, range_)` | Algorithm 3 | range / (2 x the area's longer side), at most 1/2 |
| `lada_u(xy, links, range_)` | Appendix C | the same |
| `c_lada(xy, cluster(links, seed), range_)` | Section VI, Appendix D | the same |
| `lada_plus(xy, links, slots=None)` | this project; `slots` turns fresh forwarding on | see `plus.py` |
| `push_sum(links)`, `metropolis(links)` | the baselines | |

`converge` counts the rounds to an error, `Analysis` has the paper's measures, `reference` has the methods
that are no chain of ours, and `chain_of` takes any matrix.

Where the paper is silent:
- An empty sector bounces into the node's own opposite state. Of two nodes at one spot, the later is east.
- In `lada_u` alone, an image in one wall that lies exactly on a diagonal counts in the direction that faces
  that wall. By the usual rule the two ends would disagree, and the chain would not be doubly stochastic.
- `central` divides by w like the rest, since a lossy radio needs w anyway. The paper's k^2 / n x sum(y) is
  `estimates(..., weighted=False)`.
- `central` and `c_lada` start from each cluster's totals, so estimate 0 is the cluster's mean. `c_lada`
  mirrors heads only if given a `mirror_range`.
"""

from .analysis import Analysis, Measure
from .chain import Chain, Cost
from .clusters import Clustering, c_lada, cluster
from .convergence import Convergence, converge
from .custom import chain_of, pseudo_algorithm_1, pseudo_algorithm_2
from .grids import EmptyCell, LayoutError, NotAGrid, Tessellation, central, grid, grid_cells, tessellate
from .plus import lada_plus, random_slots
from .references import REFERENCES, reference
from .sectors import lada, lada_u
from .unlifted import metropolis, push_sum

__all__ = [
    "REFERENCES",
    "Analysis",
    "Chain",
    "Clustering",
    "Convergence",
    "Cost",
    "EmptyCell",
    "LayoutError",
    "Measure",
    "NotAGrid",
    "Tessellation",
    "c_lada",
    "central",
    "chain_of",
    "cluster",
    "converge",
    "grid",
    "grid_cells",
    "lada",
    "lada_plus",
    "lada_u",
    "metropolis",
    "pseudo_algorithm_1",
    "pseudo_algorithm_2",
    "push_sum",
    "random_slots",
    "reference",
    "tessellate",
]
