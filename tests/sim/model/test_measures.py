"""The measures against closed forms, dense matrix powers and the paper's lemmas."""

import itertools
import math
import operator

import numpy as np
import pytest

from lada_sim import links as radio
from lada_sim import model

XY = np.random.default_rng(1).random((30, 2))
LINKS = radio.disk(XY, 0.36).matrix()


def lazy_ring(nodes):
    step = np.roll(np.eye(nodes), 1, axis=1)
    return model.chain_of(np.eye(nodes) / 2 + (step + step.T) / 4)


def square_grid(side):
    return model.grid(np.indices((side, side)).reshape(2, -1).T)


def first_from_which(holds):
    assert holds[-1]
    return int(np.flatnonzero(~np.array(holds))[-1]) + 1


def test_a_lazy_ring_has_its_known_gap_and_conductance():
    analysis = model.Analysis(lazy_ring(10))
    assert analysis.spectral_gap == model.Measure("exact", pytest.approx((1 - math.cos(2 * math.pi / 10)) / 2))
    assert analysis.conductance == model.Measure("exact", pytest.approx(2 / 10))
    assert model.Analysis(lazy_ring(40)).conductance.basis == "upper bound"
    assert model.Analysis(lazy_ring(40)).conductance.value == pytest.approx(2 / 40)


@pytest.mark.parametrize(
    "chain", [model.lada(XY, LINKS, 0.36), model.c_lada(XY, model.cluster(LINKS), 0.36)], ids=["lada", "c-lada"]
)
def test_the_three_times_equal_their_definitions(chain):
    analysis = model.Analysis(chain, error=0.01, fill=0.3)
    powers = list(itertools.accumulate([chain.matrix] * 200, operator.matmul, initial=np.eye(chain.states)))
    pi = np.linalg.matrix_power(powers[-1], 64)[0]
    from_each_node = np.array([chain.estimates(readings, 200) for readings in np.eye(30)])

    assert np.allclose(analysis.stationary, pi)
    mixed = [np.abs(power - pi).sum(axis=1).max() / 2 <= 0.01 for power in powers]
    filled = [(power > 0.7 * pi).all() for power in powers]
    averaged = np.abs(from_each_node - 1 / 30).sum(axis=2).max(axis=0) <= 0.01
    assert analysis.mixing_time == model.Measure("exact", first_from_which(mixed))
    assert analysis.fill_time == model.Measure("exact", first_from_which(filled))
    assert analysis.averaging_time == model.Measure("exact", first_from_which(averaged))


def test_the_papers_lemmas_hold_on_a_grid():
    chain = square_grid(6)
    analysis = model.Analysis(chain, error=0.01)
    assert analysis.averaging_time.value <= model.Analysis(chain, error=0.005).mixing_time.value
    assert analysis.mixing_time.value <= (math.log(100) / math.log(2) + 1) * analysis.fill_time.value
    assert 1 < analysis.least_fill_time.value <= analysis.fill_time.value


def test_the_collapsed_chain_keeps_the_nodes_stationary_shares():
    chain = model.lada(XY, LINKS, 0.36)
    analysis = model.Analysis(chain)
    shares, collapsed = chain.gather(analysis.stationary), analysis.collapsed.toarray()
    assert np.ptp(shares) > 0.01
    assert np.allclose(shares @ collapsed, shares)
    assert np.allclose(collapsed.sum(axis=1), 1)
    assert not collapsed[(LINKS.toarray() + np.eye(30)) == 0].any()


@pytest.mark.parametrize("slots", [None, model.random_slots(30)], ids=["lockstep", "fresh"])
def test_estimates_on_a_small_budget_are_labelled_and_near_the_exact_values(slots):
    chain = model.lada_plus(XY, LINKS, slots=slots)
    exact, rough = model.Analysis(chain), model.Analysis(chain, sweeps=XY)
    rough._is_small = False
    assert (exact.spectral_gap.basis, rough.spectral_gap.basis) == ("exact", "estimate")
    assert rough.spectral_gap.value == pytest.approx(exact.spectral_gap.value, rel=0.05)
    assert np.allclose(rough.stationary, exact.stationary, atol=1e-6)


def test_a_sample_of_starts_gives_a_lower_bound_and_no_budget_gives_nothing():
    chain = square_grid(8)
    exact, sampled = model.Analysis(chain).mixing_time, model.Analysis(chain, effort=0.02).mixing_time
    assert (exact.basis, sampled.basis) == ("exact", "lower bound")
    assert 0.8 * exact.value <= sampled.value <= exact.value
    assert model.Analysis(chain, effort=1e-6).mixing_time == model.Measure("skipped", None, "over the budget")


def test_rounds_past_the_budget_are_extrapolated():
    chain = lazy_ring(40)
    exact, rough = (model.converge(chain, np.arange(40), effort=effort) for effort in (1, 1e-3))
    assert (exact.basis, rough.basis) == ("exact", "estimate")
    assert exact.errors[exact.rounds - 1] >= 1e-3 > exact.errors[exact.rounds :].max()
    assert rough.rounds == pytest.approx(exact.rounds, rel=0.02)


def test_a_periodic_chain_is_said_never_to_converge():
    xy = np.indices((4, 4)).reshape(2, -1).T.astype(float)
    chain = model.lada(xy, radio.disk(xy, 1).matrix(), 1)
    assert model.converge(chain, xy.sum(axis=1) % 2).basis == "never"
    assert model.Analysis(chain).mixing_time.basis == "never"


def test_offset_absent_and_equal_readings():
    chain, readings = model.lada_plus(XY, LINKS), np.round(XY[:, 0] * 1024)
    assert model.converge(chain, readings + 1e14).rounds == model.converge(chain, readings).rounds
    assert model.converge(chain, np.full(30, 0.1)).rounds == 0
    readings[::3] = np.nan
    assert np.allclose(chain.estimates(readings, 200)[-1], np.nanmean(readings))


LIFTED = [[0.5, 0, 0.5], [0, 0.5, 0.5], [0.25, 0.25, 0.5]]  # stationary: 1/4, 1/4, 1/2


def test_both_pseudo_algorithms_average_on_a_users_chain():
    chain = model.chain_of(LIFTED, holder=[0, 0, 1])
    for run in (model.pseudo_algorithm_1, model.pseudo_algorithm_2):
        assert np.allclose(run(chain, [2, 10], 3), [[2, 10], [6, 6], [6, 6], [6, 6]])


def test_only_the_second_takes_a_chain_that_is_not_uniform():
    chain = model.chain_of(LIFTED)
    assert np.allclose(model.pseudo_algorithm_2(chain, [1, 2, 6], 60)[-1], 3)
    with pytest.raises(ValueError, match=r"node 2 has 1\.5 times its share"):
        model.pseudo_algorithm_1(chain, [1, 2, 6], 60)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([[[0.5, 0.5], [0.5, 0.4]]], r"row 1 sums to 0\.9"),
        ([np.transpose(LIFTED)], "transpose it"),
        ([[[1.5, -0.5], [0.5, 0.5]]], r"entry \(0, 1\) is -0\.5"),
        ([[[np.nan, 1], [0.5, 0.5]]], "is nan"),
        ([[[0.5, 0.5]]], "square"),
        ([[["a"]]], "real numbers"),
        ([[[1, 0], [0.5, 0.5]]], "reducible"),
        ([np.roll(np.eye(3), 1, axis=1)], "period 3"),
        ([LIFTED, [0, 2, 2]], "node 1 holds no state"),
        ([LIFTED, [0, 1]], "each of the 3 states"),
        ([LIFTED, None, radio.disk(np.array([[0.0, 0], [1, 0], [2, 0]]), 1).matrix()], "node 0 to node 2"),
    ],
)
def test_a_wrong_chain_is_refused_with_the_cause(arguments, message):
    with pytest.raises(ValueError, match=message):
        model.chain_of(*arguments)
