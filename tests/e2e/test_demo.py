"""`lada demo`, run as a newcomer runs it."""

import json

from support import lada


def test_the_demo_ends_by_naming_its_report(tmp_path):
    done = lada("demo", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    page = tmp_path.resolve() / "lada-demo.html"
    assert done.stdout.splitlines()[-1] == f"Report: {page}"
    assert "All 80 nodes agreed on a mean of 24.96" in page.read_text()


def test_with_json_only_the_summary_is_on_stdout(tmp_path):
    done = lada("demo", "--json", cwd=tmp_path)
    (epoch,) = json.loads(done.stdout)["epochs"]
    assert len(epoch["certified"]) == 80
    assert all(found["low"] <= epoch["true_mean"] <= found["high"] for found in epoch["certified"].values())
    assert "lada-demo.html" in done.stderr


def test_the_demo_leaves_a_users_file_alone(tmp_path):
    (tmp_path / "lada-demo.html").write_text("mine")
    done = lada("demo", cwd=tmp_path)
    assert (done.returncode, (tmp_path / "lada-demo.html").read_text()) == (2, "mine")
    assert "already exists" in done.stderr
