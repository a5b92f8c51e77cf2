"""`lada demo` and `lada sim`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from . import flags
from .report import Figures, name_files, write_report

if TYPE_CHECKING:
    from ..experiment import Experiment
    from ..runs.run import Run

_AT = "ID@EPOCH:ROUND"


def demo(
    out: Annotated[Path, Option(metavar="FILE.html", help="The report.")] = Path("lada-demo.html"),
    figures: Figures = None,
    as_json: flags.Json = False,
) -> None:
    """Average a generated network in the emulator, with no hardware, and write its report."""
    from ..experiment import load_experiment
    from ..report.saving import check_free

    check_free(out)
    run = _emulate(load_experiment("random:80", range=0.22, seed=1, loss=0.1, tolerance=0.01), None, as_json)
    name_files(write_report(run, "lada demo", out, figures), as_json)


def sim(
    network: Annotated[
        str,
        Argument(
            metavar="NETWORK",
            help="A deployment file, a positions file, a link trace, random:N, grid:K, or a run file for its twin.",
        ),
    ],
    range_: flags.Range = None,
    links: flags.Links = None,
    readings: flags.Readings = None,
    column: flags.Column = None,
    algorithm: flags.Algorithm = None,
    bearings: flags.Bearings = None,
    landmarks: Annotated[str | None, Option(metavar="W,E,S,N", help="Their ids. Default: elected.")] = None,
    ideal: flags.Ideal = False,
    radio: Annotated[str | None, Option(metavar="NAME", help="disk (default) or log-distance.")] = None,
    shadowing: Annotated[float | None, Option(metavar="DB", help="Its deviation. Default: 4, or 0 if ideal.")] = None,
    loss: flags.Loss = None,
    turn_probability: flags.Turn = None,
    area: flags.Area = None,
    lockstep: flags.Lockstep = False,
    rounds: Annotated[int | None, Option(metavar="N", help="Exactly N rounds an epoch, with no early stop.")] = None,
    max_rounds: Annotated[int | None, Option(metavar="N", help="Give an epoch up after N rounds.")] = None,
    epochs: Annotated[int | None, Option(metavar="N", help="Default: 1, or all of a run file's.")] = None,
    rest_rounds: Annotated[int | None, Option(metavar="N", help="Of silence between epochs. Default: 1.")] = None,
    tolerance: flags.Tolerance = None,
    resolution: Annotated[float | None, Option(metavar="STEP", help="Of readings. Default: 0.0001.")] = None,
    max_neighbours: Annotated[int | None, Option(metavar="N", help="Of a node's table. Default: 32 as a rule.")] = None,
    kill: Annotated[list[str] | None, Option(metavar=_AT, help="Cut a node's power.")] = None,
    reboot: Annotated[list[str] | None, Option(metavar=_AT, help="Restart a node.")] = None,
    fault: Annotated[
        list[str] | None,
        Option(metavar="'KIND SPEC'", help="Any fault, as in 'jam 7@0:5..0:40'. See docs/faults.md."),
    ] = None,
    engine: Annotated[str | None, Option(metavar="NAME", help="cpython (default) or micropython.")] = None,
    seed: flags.Seed = None,
    out: Annotated[Path | None, Option(metavar="run.db", help="Keep the run in this new file.")] = None,
    as_json: flags.Json = False,
) -> None:
    """Run the firmware in the emulator."""
    from ..experiment import load_experiment

    faults = {"kill": kill, "reboot": reboot}
    options: dict[str, Any] = {
        "algorithm": algorithm,
        "bearings": bearings,
        "landmarks": landmarks and [node.strip() for node in landmarks.split(",")],
        "ideal": ideal or None,
        "radio": radio,
        "shadowing": shadowing,
        "loss": loss,
        "turn_probability": turn_probability,
        "area": flags.parse_area(area),
        "lockstep": lockstep or None,
        "rounds": rounds,
        "max_rounds": max_rounds,
        "epochs": epochs,
        "rest_rounds": rest_rounds,
        "tolerance": tolerance,
        "resolution": resolution,
        "max_neighbours": max_neighbours,
        "faults": [f"{kind} {spec}" for kind, specs in faults.items() for spec in specs or ()] + (fault or []),
        "engine": engine,
        "seed": seed,
    }
    _emulate(load_experiment(network, range_, links, readings, column, **options), out, as_json)


def _emulate(experiment: "Experiment", out: Path | None, as_json: bool) -> "Run":
    from .. import terminal

    with terminal.emulation_progress(len(experiment.network.ids), experiment.conditions.epochs) as on_record:
        run = experiment.run(out, None if as_json else on_record)
    terminal.warn(run.site.notes)
    print(json.dumps(run.summary()) if as_json else terminal.describe(run))
    return run


COMMANDS = (demo, sim)
