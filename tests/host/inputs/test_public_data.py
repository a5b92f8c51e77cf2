import csv
from collections import defaultdict

import numpy as np
import pytest

from lada_host.inputs import kind_of, read_links, read_positions, read_readings


@pytest.mark.parametrize(
    ("name", "nodes", "placed", "radio_range"),
    [
        ("intel-lab/mote_locs.txt", 54, 54, None),
        ("grenoble-m3/positions.csv", 49, 49, None),
        ("layouts/iotlab-grenoble.csv", 250, 250, None),
        ("layouts/iotlab-strasbourg.csv", 240, 240, None),
        ("layouts/peach-orchard.csv", 20, 19, None),
        ("layouts/cooja-collect.csc", 25, 25, 70),
    ],
)
def test_layouts(data, name, nodes, placed, radio_range):
    found = read_positions(data / name)
    assert (len(found.ids), np.isfinite(found.xyz).all(axis=1).sum(), found.range) == (
        nodes,
        placed,
        radio_range,
    )
    assert kind_of(data / name) == "positions"


def test_intel_lab_readings(data):
    values = read_readings(data / "intel-lab/readings.txt").values
    assert values.pop("5") == [None]
    assert np.mean([series[0] for series in values.values()]) == pytest.approx(24.00677, abs=5e-6)


def test_intel_lab_links(data):
    path = data / "intel-lab/connectivity.txt"
    links = read_links(path)
    assert (kind_of(path), len(links.ids)) == ("links", 55)
    assert not links.ratio[links.sender == links.ids.index("5")].any()


def test_averages_ignore_the_summary_rows_of_a_trace(data):
    path = data / "grenoble-m3/links.k7"
    rows = csv.DictReader(path.read_text().splitlines()[1:])
    expected = defaultdict(float)
    for row in rows:
        if row["channel"] != "11-26":  # those leave out the channels on which nothing arrived
            expected[row["src"], row["dst"]] += min(float(row["pdr"]), 1) / 10
    links = read_links(path)
    ends = [(links.ids[a], links.ids[b]) for a, b in zip(links.sender, links.receiver, strict=True)]
    assert dict(zip(ends, links.ratio, strict=True)) == pytest.approx(expected)
    assert links.changes == []


def test_the_two_day_trace_has_a_change_for_every_burst(data):
    links = read_links(data / "grenoble-m3/links-48h-no-positions.k7.gz")
    assert (len(links.ids), len(links.ratio)) == (50, 477)
    assert len(links.changes) == 50 * 16 * 19  # senders, channels and sweeps
    assert (np.diff([change.time_s for change in links.changes]) > 0).all()
