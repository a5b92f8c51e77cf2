"""The manual's examples, run as they are printed."""

import os
import re
import shlex
import signal
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]
ENVIRONMENT = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}


def blocks(page, language):
    """(The rest of the opening line, the code) for each block."""
    return re.findall(rf"^```{language} ?(.*)\n((?:.*\n)*?)```", (ROOT / page).read_text(), re.MULTILINE)


def run(folder, *command):
    done = subprocess.run(command, cwd=folder, env=ENVIRONMENT, capture_output=True, text=True, timeout=400)
    assert done.returncode == 0, f"{command}\n{done.stdout}{done.stderr}"
    return done.stdout


def run_page(page, folder):
    """Installing is left to test_install.py, and `make` to .ci/run."""
    printed = ""
    with ExitStack() as stack:
        for _, script in blocks(page, "sh"):
            if script.startswith("lada testbed"):
                testbed = subprocess.Popen(shlex.split(script), cwd=folder, env=ENVIRONMENT, stdout=subprocess.PIPE)
                stack.enter_context(testbed)
                stack.callback(testbed.send_signal, signal.SIGTERM)
                assert testbed.stdout.readline().strip() == b"ready"
            else:
                printed += run(folder, "bash", "-ec", re.sub(r"(?m)^(make|pip) .*", "", script))
    return printed


@pytest.mark.slow
def test_the_readme(tmp_path):
    assert "Certified" in run_page("README.md", tmp_path)


@pytest.mark.slow
def test_the_tutorial(tmp_path):
    run_page("docs/tutorial.md", tmp_path)

    assert {"run.html", "twin.html", "results.csv"} <= {path.name for path in tmp_path.iterdir()}
    assert "certified" in (tmp_path / "results.csv").read_text().partition("\n")[2]


def test_the_python_examples_and_the_new_algorithm(tmp_path):
    (tmp_path / "rules").mkdir()
    examples = blocks("docs/python-api.md", "python")
    for name, code in examples:
        if name:
            (tmp_path / "rules" / name).write_text(code)
        else:
            run(tmp_path, sys.executable, "-c", code)

    assert [name for name, _ in examples] == ["", "lazy_walk.py", ""]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", linked.read_text())
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
