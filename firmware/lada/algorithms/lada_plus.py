"""LADA reworked for real layouts: half-planes for sectors, more turning, and fresh forwarding.

A neighbour serves each direction that it is not behind, with weight q^2 x (progress^3 + a floor).
Progress is its offset along that direction over the mean neighbour distance, and q is the link's
delivery ratio. The floor lets nodes at one spot mix.
"""

from .. import const
from ..compass import length
from ..neighbours import Link
from ..settings import FRACTION
from ..table import DIRECTIONS, Table
from . import Algorithm

_ONE = const(64)  # progress is counted in 64ths
_FLOOR = _ONE**3 // 50
_TOP_WEIGHT = const(255)  # small weights leave small remainders
_TURN_HOPS = FRACTION * 18 // 10  # p x span
_MAX_TURN = FRACTION * 6 // 10


class Rule(Algorithm):
    def table(self, links: "list[Link]") -> Table:
        survey, table = self.survey, Table()
        offsets = [survey.bearings.offset(link) for link in links]
        total_distance = max(1, sum([length(dx, dy) for dx, dy in offsets]))
        for direction in DIRECTIONS:
            shares = []
            for link, (dx, dy) in zip(links, offsets):
                ahead = (dx, dy, -dx, -dy)[direction]
                if ahead >= 0:
                    progress = _ONE * ahead * len(links) // total_distance
                    shares.append((link.quality_out**2 * (progress**3 + _FLOOR), link.handle))
            top = max(shares)[0] if shares else 0
            for share, handle in shares:
                table.add(direction, handle, direction, 1 + (_TOP_WEIGHT - 1) * share // max(1, top))
        table.bounce()
        table.turn = survey.plan.turn or min(_MAX_TURN, _TURN_HOPS // max(1, survey.span))
        table.lockstep = survey.plan.lockstep
        table.turn_stays = table.lockstep and not (survey.has_triangle or table.loops)  # else it may oscillate
        return table
