"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..errors import InputError

Network = Annotated[
    str,
    Argument(metavar="NETWORK", help="A deployment file, a positions file, a link trace, random:N or grid:K."),
]
Range = Annotated[float | None, Option("--range", metavar="M", help="Radio range, in the positions' unit.")]
Links = Annotated[Path | None, Option(metavar="FILE", help="Measured delivery ratios, in place of --range.")]
Readings = Annotated[Path | None, Option(metavar="FILE", help="id,value rows or a sensor log. Default: a gradient.")]
Column = Annotated[str | None, Option(metavar="NAME", help="The column of --readings to average.")]
Algorithm = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="lada-plus (default), lada, grid, central, lada-u, c-lada, push-sum or metropolis.",
    ),
]
Bearings = Annotated[
    str | None,
    Option(metavar="NAME", help="coordinates (default where there are positions), sectors or landmarks."),
]
Ideal = Annotated[bool, Option("--ideal", help="No collisions, fading or drift; all in range are neighbours.")]
Loss = Annotated[float | None, Option(metavar="P", help="Each delivery also fails with this probability.")]
Turn = Annotated[float | None, Option(metavar="P", help="The paper's p.")]
Area = Annotated[
    str | None,
    Option(metavar="X0,Y0,X1,Y1", help="The walls for mirror neighbours. Default: the bounding box."),
]
Lockstep = Annotated[bool, Option("--lockstep", help="No fresh forwarding.")]
Tolerance = Annotated[
    float | None,
    Option(metavar="T", help="Stop once the certified interval is this narrow. Default: 3 steps."),
]
Radio = Annotated[str | None, Option(metavar="NAME", help="disk (default) or log-distance.")]
Shadowing = Annotated[float | None, Option(metavar="DB", help="Its deviation. Default: 4, or 0 if ideal.")]
Rounds = Annotated[int | None, Option(metavar="N", help="Exactly N rounds an epoch, with no early stop.")]
MaxRounds = Annotated[int | None, Option(metavar="N", help="Give an epoch up after N rounds.")]
Resolution = Annotated[float | None, Option(metavar="STEP", help="Of readings. Default: 0.0001.")]
MaxNeighbours = Annotated[int | None, Option(metavar="N", help="Of a node's table. Default: 32 as a rule.")]
Kill = Annotated[list[str] | None, Option(metavar="ID@EPOCH:ROUND", help="Cut a node's power.")]
Reboot = Annotated[list[str] | None, Option(metavar="ID@EPOCH:ROUND", help="Restart a node.")]
Fault = Annotated[
    list[str] | None,
    Option(metavar="'KIND SPEC'", help="Any fault, as in 'jam 7@0:5..0:40'. See docs/faults.md."),
]
Engine = Annotated[str | None, Option(metavar="NAME", help="cpython (default) or micropython.")]
Jobs = Annotated[int | None, Option(metavar="N", min=1, help="Processes. Default: one for each core.")]
Seed = Annotated[int | None, Option(metavar="N", min=0, help="Fixes everything that is random. Default: 0.")]
Json = Annotated[bool, Option("--json", help="Print only the summary, as JSON.")]


def faults(kill: list[str] | None, reboot: list[str] | None, fault: list[str] | None) -> list[str]:
    return [kind + spec for kind, specs in (("kill ", kill), ("reboot ", reboot), ("", fault)) for spec in specs or ()]


def parse_area(text: str | None) -> tuple[float, ...] | None:
    if text is None:
        return None
    try:
        x0, y0, x1, y1 = map(float, text.split(","))
    except ValueError:
        raise InputError(f"--area {text}: write four numbers, X0,Y0,X1,Y1") from None
    return x0, y0, x1, y1
