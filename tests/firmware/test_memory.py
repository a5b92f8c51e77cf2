import pytest

from lone_node import compile_core, replay


@pytest.mark.slow
def test_a_node_with_32_neighbours_runs_1000_rounds_in_96k_with_no_growth(tmp_path):
    compile_core(tmp_path)

    rounds = replay(tmp_path, neighbours=32, rounds=1000, heap="96k")

    assert (rounds["round"][-1], rounds["links"][-1]) == (1000, 32)
    assert rounds["estimate"][-1] == pytest.approx(16 * 10**7, abs=1000)
    # A big integer's length varies with its value, so a few blocks come and go.
    assert rounds["live_bytes"][-200:].max() <= rounds["live_bytes"][100:300].max() + 256
