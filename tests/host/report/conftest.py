import numpy as np
import pytest

from lada_host import Network, simulate

AWKWARD = ["<script>", "</script>", "=1+1", "$x$", "温度", "Ζεύς", "<!--", "$\\nope$", "a&amp;b", "{{ 7*7 }}"]


@pytest.fixture(scope="session")
def awkward_ids():
    return AWKWARD


@pytest.fixture(scope="session")
def ten(tmp_path_factory):
    """A run file of three epochs: a grid of nine, in which one node reboots, and a tenth out of reach."""
    path = tmp_path_factory.mktemp("report") / "ten.db"
    positions = [*Network.grid(3).xyz[:, :2], (5, 5)]
    network = Network.of_positions(positions, 1.5, AWKWARD).with_values(np.arange(10.0)[:, None] + [20, 21, 22])
    simulate(network, path, epochs=3, max_rounds=60, bearings="landmarks", faults=["reboot </script>@1:3"])
    return path
