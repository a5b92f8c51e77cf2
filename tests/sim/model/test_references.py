import math

import numpy as np
import pytest

from lada_sim import links as radio
from lada_sim import model


def path(nodes):
    return radio.disk(np.c_[np.arange(nodes), np.zeros(nodes)], 1).matrix()


def late_rate(run):
    half = len(run.errors) // 2
    return (run.errors[-1] / run.errors[half]) ** (1 / (len(run.errors) - 1 - half))


def laplacian_extremes(nodes):
    return 2 - 2 * math.cos(math.pi / nodes), 2 + 2 * math.cos(math.pi / nodes)


def test_best_constant_weights_converge_at_their_known_rate():
    low, high = laplacian_extremes(12)
    run = model.reference("best-constant", path(12), np.arange(12), error=1e-9)
    assert late_rate(run) == pytest.approx((high - low) / (high + low), rel=1e-4)
    assert run.frames == 12 * run.rounds


@pytest.mark.parametrize("nodes", [20, 501], ids=["dense spectrum", "Lanczos"])
def test_heavy_ball_converges_at_polyaks_rate(nodes):
    low, high = map(math.sqrt, laplacian_extremes(nodes))  # on a path, every Metropolis weight is 1/3
    run = model.reference("heavy-ball", path(nodes), np.arange(nodes), error=1e-9)
    assert 1 - late_rate(run) == pytest.approx(2 * low / (high + low), rel=0.1)


def test_gossip_on_a_complete_graph_takes_its_expected_rounds_and_follows_the_seed():
    links, readings = radio.disk(np.zeros((200, 2)), 1).matrix(), np.arange(200)
    first, again, other = (model.reference("gossip", links, readings, 1e-9, seed=seed) for seed in (1, 1, 2))
    # An exchange takes 1 / (n - 1) of the variance, so n / 2 of them shrink the deviation by exp(-1/4).
    assert late_rate(first) == pytest.approx(math.exp(-1 / 4), rel=0.06)
    assert first.errors.tolist() == again.errors.tolist() != other.errors.tolist()


def test_a_spanning_tree_grows_from_the_centre():
    run = model.reference("spanning-tree", path(9), np.arange(9))
    assert (run.rounds, run.frames) == (4 + 4, 8 + 7)


@pytest.mark.parametrize("name", model.REFERENCES)
def test_nodes_with_no_reading_relay_and_a_split_network_is_refused(name):
    assert model.reference(name, path(6), [1, np.nan, np.nan, 5, np.nan, 9]).basis == "exact"
    with pytest.raises(ValueError, match="do not connect"):
        model.reference(name, path(6)[[0, 1, 4, 5]][:, [0, 1, 4, 5]], np.arange(4))
