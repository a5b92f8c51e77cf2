"""LADA as in the paper's Algorithm 3: four sectors, mirror neighbours, equal shares, lockstep rounds."""

from .. import compass
from ..neighbours import Link
from ..table import SELF, Table
from . import Algorithm


class Rule(Algorithm):
    ties_face_walls = False

    def table(self, links: "list[Link]") -> Table:
        table = self.sectors(links)
        table.bounce()
        table.turn = compass.paper_turn(self.survey)
        table.reverse = compass.reverse(self.survey)
        table.turn_stays = not (self.survey.has_triangle or table.loops)  # the paper's chain would be periodic
        return table

    def sectors(self, links: "list[Link]") -> Table:
        """An edge of weight 1 for each real or mirror neighbour, so that each gets 1 / d_j^l."""
        survey, table = self.survey, Table()
        for handle, (dx, dy) in [(SELF, (0, 0))] + [(link.handle, survey.bearings.offset(link)) for link in links]:
            for source, target in compass.routes(survey, handle, dx, dy, self.ties_face_walls):
                table.add(source, handle, target)
        return table
