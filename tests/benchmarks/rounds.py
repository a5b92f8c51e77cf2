"""Rounds until the error stays under 1e-3: the firmware's `lada-plus`, beside the modelled heavy-ball method.

None of these layouts was used for tuning; tuning.py has those.
"""

from concurrent.futures import ProcessPoolExecutor

from layouts import data_folder, geometric_mean, measured, modelled

from lada_host import simulate
from lada_host.modelling import modelled_rounds


def rounds_of(network, **options):
    """And the hop diameter. The tolerance is about an error of 1e-3, and a certificate comes well after that."""
    run = simulate(network, tolerance=0.05, **options)
    return run.epochs[0].main.rounds_to(1e-3), run.summary()["diameter"]


def modelled_row(network):
    fresh, hops = rounds_of(network, ideal=True)
    others = [rounds_of(network, **options)[0] for options in ({"ideal": True, "lockstep": True}, {"loss": 0.3})]
    return hops, modelled_rounds(network, "heavy-ball").rounds, fresh, *others


def measured_row(network):
    rounds = sorted(rounds_of(network, seed=seed)[0] for seed in range(5))
    return rounds_of(network, ideal=True)[1], rounds, rounds_of(network, algorithm="push-sum")[0]


if __name__ == "__main__":
    data = data_folder(__doc__)
    with ProcessPoolExecutor() as pool:
        rows = dict(zip(networks := modelled(data), pool.map(modelled_row, networks.values()), strict=True))
        print("| Layout | Hops | Heavy-ball | `lada-plus` | Per hop | Lockstep | Collisions and 30% loss |")
        for name, (hops, heavy_ball, fresh, lockstep, lossy) in rows.items():
            print(f"| {name} | {hops} | {heavy_ball} | {fresh} | {fresh / hops:.1f} | {lockstep} | {lossy} |")
        for column, over in enumerate(("hops", "heavy-ball")):
            print(f"geometric mean over {over}: {geometric_mean(row[2] / row[column] for row in rows.values()):.2f}")

        print("\n| Layout | Hops | `lada-plus`, median (range) | Per hop | `push-sum` |")
        for name, row in zip(networks := measured(data), pool.map(measured_row, networks.values()), strict=True):
            hops, (least, _, median, _, most), push_sum = row
            print(f"| {name} | {hops} | {median} ({least} to {most}) | {median / hops:.1f} | {push_sum} |")
