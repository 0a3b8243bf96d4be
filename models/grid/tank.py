"""One step of a gridded tank: transport and reactions by turns, in Strang's order."""

import math
from collections.abc import Mapping

import numpy as np

from models.arrays import Floats
from models.grid.flow import Flow
from models.grid.mesh import Mesh
from models.grid.reactions import Reactions
from models.grid.transport import Transport

_LONGEST_TURN = 1 / 1440
_TURNS_A_PASSAGE = 60
_MOST_TURNS_A_MINUTE = 4


def advance(
    field: Floats,
    mesh: Mesh,
    flow: Flow,
    diffusivity: float | Floats,
    feeds: Floats,
    reactions: Reactions,
    settings: Mapping[str, float | Floats],
    days: float,
) -> Floats:
    """Changes `field[component, cell]` in place. Gives the mean concentrations of what left.

    `feeds[inlet, component]` enters by the flow's inlets. `settings` are those of `Reactions.conditions`.
    """
    through = float(flow.outflow.sum())
    by_passage = min(through / mesh.volume * _TURNS_A_PASSAGE, _MOST_TURNS_A_MINUTE / _LONGEST_TURN)
    turns = max(1, math.ceil(days * max(1 / _LONGEST_TURN, by_passage) - 1e-9))
    transport = Transport(mesh, flow, diffusivity, days / turns)
    conditions = reactions.conditions(mesh.cells, settings)
    left = np.zeros(len(field))
    reactions.advance(field, conditions, days / turns / 2)
    for turn in range(turns, 0, -1):
        left += transport.advance(field, feeds)
        reactions.advance(field, conditions, days / turns / (2 if turn == 1 else 1))
    return left / (through * days) if through > 0 else field.mean(axis=1)
