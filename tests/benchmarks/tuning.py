"""The generated layouts on which `lada-plus` is tuned. After changing its rule, run this, and then rounds.py.

Squares, corridors, holes, corners, crowds and grids, turned at random, on perfect, fading and mediocre links.
"""

from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np
from layouts import geometric_mean

from lada_host import Network, simulate
from lada_sim import links

SHAPES = ("square", "corridor", "hole", "corner", "crowds", "grid")
LINKS = ("perfect", "fading", "mediocre")
LAYOUTS_EACH = 2


def positions(shape, nodes, dice):
    xy = dice.random((6 * nodes, 2))
    if shape == "corridor":
        xy[:, 0] *= dice.uniform(2, 5)
    elif shape == "hole":
        xy = xy[np.abs(xy - 0.5).max(axis=1) > 0.22]
    elif shape == "corner":
        xy = xy[(xy < 0.45).any(axis=1)]
    elif shape == "crowds":
        crowded = nodes * 6 // 10
        xy[:crowded] = dice.random((3, 2))[dice.integers(0, 3, crowded)] + dice.normal(0, 0.09, (crowded, 2))
    elif shape == "grid":
        side = int(nodes**0.5)
        xy = np.indices((side, side)).reshape(2, -1).T + dice.normal(0, 0.1, (side * side, 2))
    angle = dice.uniform(0, 2 * np.pi)
    return xy[:nodes] @ [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]


def rounds_per_hop(seed):
    """To an error of 1e-3, and to a certificate of about that width."""
    dice, kind = np.random.default_rng([seed, 7]), LINKS[seed % 3]
    xy = positions(SHAPES[seed // 3 % 6], dice.choice([36, 49, 64]), dice)
    distances = np.sort(np.linalg.norm(xy[:, None] - xy, axis=2), axis=None)
    range_ = distances[len(xy) * (1 + dice.choice([6, 8, 11]))]
    network = Network.of_positions(xy, range_).with_values(100 * xy[:, 0] / np.ptp(xy[:, 0]))
    if kind != "perfect":
        table = links.log_distance(network.xyz, range_, 5, seed)
        worse = dice.uniform(0.3, 0.85, len(table.ratio)) if kind == "mediocre" else 1
        network = replace(network, measured=replace(table, ratio=table.ratio * worse))
    run = simulate(network, tolerance=0.05, seed=seed)
    group, hops = run.epochs[0].main, run.summary()["diameter"]
    certified = max(part.certified["round"] if part.certified else np.inf for part in group.parts)
    return (group.rounds_to(1e-3) or np.inf) / hops, certified / hops


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        results = np.array(list(pool.map(rounds_per_hop, range(LAYOUTS_EACH * len(SHAPES) * len(LINKS)))))
    print("| Links | Rounds per hop to 1e-3 | Worst | To the certificate | Worst |")
    for index, kind in enumerate(LINKS):
        cells = [f"{geometric_mean(column):.1f} | {column.max():.1f}" for column in results[index::3].T]
        print(f"| {kind} | {' | '.join(cells)} |")
