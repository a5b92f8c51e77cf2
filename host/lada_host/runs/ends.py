"""A recording begins and ends at any moment. Its summary should begin and end with a whole epoch."""

from .epoch import Epoch
from .run import Run


def trim_ragged_ends(run: Run) -> None:
    """Takes epochs off `run.epochs`, never the last one left, and notes which and why."""
    epochs = list(run.epochs)

    def leave_out(place: int, why: str) -> None:
        run.site.notes.append(f"epoch {epochs.pop(place).number} is left out: {why}; `lada export` has it")

    if len(epochs) > 1 and not _is_finished(epochs[-1]):
        leave_out(-1, "the recording ended during it")
    if len(epochs) > 1 and not all(part.start for part in epochs[0].parts):
        leave_out(0, "the recording began during it")
    while len(epochs) > 1 and _members(epochs[0]) < max(map(_members, epochs[1:3])):
        leave_out(0, "nodes were still joining")
    run.epochs = epochs


def _is_finished(epoch: Epoch) -> bool:
    parts = epoch.main.parts
    return any(part.end for part in parts) or all(part.certified for part in parts)


def _members(epoch: Epoch) -> int:
    return sum(bool(part.start and (part.end or part.certified)) for part in epoch.main.parts)
