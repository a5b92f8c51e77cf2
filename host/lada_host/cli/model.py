"""`lada model` and `lada reproduce`."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from ..errors import InputError
from . import flags

if TYPE_CHECKING:
    from ..network import Network

_MEASURES = {
    "spectral_gap": "Spectral gap",
    "averaging_time": "Averaging time",
    "mixing_time": "Mixing time",
    "fill_time": "Fill time",
    "least_fill_time": "Least fill time",
    "conductance": "Conductance",
    "least_weight": "Least weight",
}


def model(
    network: flags.Network,
    range_: flags.Range = None,
    links: flags.Links = None,
    readings: flags.Readings = None,
    column: flags.Column = None,
    algorithm: flags.Algorithm = None,
    turn_probability: flags.Turn = None,
    area: flags.Area = None,
    lockstep: flags.Lockstep = False,
    error: Annotated[float | None, Option(metavar="EPS", help="The error to reach. Default: 0.001.")] = None,
    references: Annotated[
        bool, Option("--references", help="Also gossip, best-constant weights, heavy-ball and a spanning tree.")
    ] = False,
    effort: Annotated[float | None, Option(metavar="X", help="Scales the budget of each figure. Default: 1.")] = None,
    seed: flags.Seed = None,
    as_json: flags.Json = False,
) -> None:
    """The matrix model: rounds, spectral gap, mixing and fill time."""
    from .. import terminal
    from ..modelling import model_of

    loaded, options = _load(network, range_, links, readings, column, seed or 0)
    given = {
        "algorithm": algorithm,
        "turn_probability": turn_probability,
        "area": flags.parse_area(area),
        "lockstep": lockstep or None,
        "error": error,
        "effort": effort,
        "seed": seed,
    }
    modelled = model_of(loaded, **options | {name: value for name, value in given.items() if value is not None})
    terminal.warn(modelled.notes())
    if modelled.chain.nodes > 5000:
        print(f"modelling {modelled.chain.nodes:,} nodes; this can take a minute", file=sys.stderr)
    summary = modelled.summary(references)
    print(json.dumps(summary) if as_json else _describe(summary))


def _load(
    source: str, range_: float | None, links: Path | None, readings: Path | None, column: str | None, seed: int
) -> tuple["Network", dict[str, Any]]:
    """The network, and the choices that a deployment file makes."""
    from dataclasses import replace

    from .. import inputs
    from ..deployment import is_deployment_file, load_deployment
    from ..network import load_network

    if not is_deployment_file(source):
        return load_network(source, range_, links, readings, column, seed), {}
    if range_ is not None and links is not None:
        raise InputError("give --range or --links, not both")
    deployment = load_deployment(source)
    network, protocol = deployment.network, deployment.protocol
    if range_ is not None:
        network = replace(network, measured=None).with_range(range_)
    if links is not None:
        network = network.with_links(inputs.read_links(links), str(links))
    if readings is not None:
        network = network.with_readings(inputs.read_readings(readings, column))
    if protocol.bearings not in (None, "coordinates"):
        network = replace(network, notes=[*network.notes, f"the model uses true positions, not {protocol.bearings}"])
    chosen = protocol.model_dump(include={"algorithm", "turn_probability", "area", "lockstep"})
    return network, chosen | {"seed": deployment.conditions.seed}


def _describe(summary: dict[str, Any]) -> str:
    turn, rounds = summary["turn_probability"], summary["rounds_per_iteration"]
    lines = [
        f"{summary['algorithm']} on {summary['nodes']:,} nodes and {summary['links']:,} perfect links (modelled)",
        f"The chain has {summary['states']:,} states" + (f" and p = {turn:.3g}. " if turn else ". "),
        "",
        f"To an error under {summary['error']:g}, on these readings",
    ]
    lines[1] += f"An iteration is {rounds} round{'s' * (rounds > 1)} and {summary['frames_per_iteration']:,} frames."
    for name, run in {summary["algorithm"]: summary["convergence"], **summary["references"]}.items():
        counts = "-" if run["rounds"] is None else f"{run['rounds']:,} rounds, {run['frames']:,} frames"
        lines.append(f"  {name:<16} {counts:<30} {_label(run)}")
    lines += ["", "Of the chain, with times in iterations from the worst start"]
    for key, title in _MEASURES.items():
        measure = summary["measures"][key]
        value = measure["value"]
        shown = "-" if value is None else f"{value:,}" if isinstance(value, int) else f"{value:.3g}"
        lines.append(f"  {title:<16} {shown:<9} {_label(measure)}")
    if any("budget" in figure["note"] for figure in (summary["convergence"], *summary["measures"].values())):
        lines += ["", "--effort 10 allows each figure ten times the work."]
    return "\n".join(lines)


def _label(figure: dict[str, Any]) -> str:
    return ": ".join(filter(None, (figure["basis"], figure["note"])))


COMMANDS = (model,)
