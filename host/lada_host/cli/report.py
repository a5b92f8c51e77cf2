"""`lada report`."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument

from . import flags


def report(
    run: Annotated[Path, Argument(metavar="run.db", help="A run file, collected or emulated.")],
    as_json: flags.Json = False,
) -> None:
    """Say what happened in a run."""
    from .. import terminal
    from ..runs.store import load_run

    loaded = load_run(run)
    print(json.dumps(loaded.summary()) if as_json else terminal.describe(loaded))


COMMANDS = (report,)
