"""The oxygen-regime box, once for each tank of a network whose own kinetics are richer.

The papers' box holds substrate S, sludge X and oxygen O. Three things that set the time to recover are added, each with
the papers' Monod law:

- The store P is substrate that the flocs have caught, and dead sludge. It piles up while oxygen is short, and goes on
  taking oxygen for hours after the water has cleared.
- Ammonium N is a second substrate, which needs more oxygen than the first and so waits its turn.
- B is the oxygen bound in nitrate, on which the tanks without air use up part of the substrate.
"""

from dataclasses import replace
from functools import cache, cached_property, reduce

import numpy as np

from models.arrays import Floats
from models.driving.program import Program
from models.kinetics import Kinetics, load_kinetics
from models.kinetics.expressions import Expression, names_in, plus, times
from models.network import Network

_OXYGEN_FOR_AMMONIUM = 4.33  # g O2/g N, to nitrate, less what the nitrifiers build into cells
_OXYGEN_IN_NITRATE = 2.86  # g O2/g N that nitrate gives back, down to nitrogen gas
_ANOXIC_PACE = 0.8  # of the aerobic rates, on nitrate, as in ASM1
_NITROGEN_IN_SLUDGE = 0.08  # g N/g, as in ASM1's biomass
_NITROGEN_IN_STORE = 0.067  # g N/g COD: half is from sewage solids, with 0.052, and half from dead sludge, with 0.082
_DEGRADABLE = 0.92  # the share of dead sludge that joins the store, as in ASM1
_SOLIDS_IN_STORE = 0.75  # g/g COD, as in ASM1
_WARMING = 0.0693  # 1/K: a rate doubles in ten degrees, as the box's own do
_NITRIFIERS_WARMING = 0.1  # 1/K: nitrifiers feel the cold more

CONSTANTS = {
    # name: (typical value at 20 °C, standard deviation of its logarithm between plants)
    "mu_max": (3.0, 0.4),  # 1/d: ASM1's 6, for a sludge of which half is alive
    "K_s": (10.0, 0.4),  # g/m3: for dissolved COD, as in ASM1; the papers' 100 is for all the BOD
    "K_O": (0.2, 0.3),  # g/m3: the papers' own
    "k_d": (0.3, 0.4),  # 1/d: ASM1's 0.6, for a sludge of which half is alive
    "k_P": (2.5, 0.4),  # g/(g d): ASM1's hydrolysis, for the same sludge
    "k_N": (0.16, 0.6),  # g N/(g d): ASM1's rate, for a sludge with 4.5 % of nitrifiers; that share varies widely
    "K_N": (1.0, 0.3),  # g/m3: as in ASM1
    "K_ON": (0.4, 0.3),  # g/m3: as in ASM1; nitrifiers need more oxygen than the rest
}
"""Each is a setting of the boxes' network, which multiplies the typical value."""
SLOWED = {"heterotroph_activity": ("mu_max", "k_P"), "nitrifier_activity": ("k_N",)}
"""The constants that an inhibition of each group of organisms lowers."""
_FIXED = {
    "Y": 0.67,  # g/g COD, as in ASM1
    "K_0": 0.33,  # g O2/g COD: what does not become sludge is oxidised
    "K_P": 0.06,  # g/g: the store, over the sludge, at which it is released at half the greatest rate
    "K_B": 1.4,  # g O2/m3: half a g/m3 of nitrate, as in ASM1
    "K_N0": 0.05,  # g/m3: only so that growth stops when there is no ammonium left
}
_HELD = ("do", "nh4", "tss")
_NEEDED = {"do", "nh4", "no3", "tkn", "cod", "bod5", "tss"}


@cache
def _kinetics() -> Kinetics:
    values = {name: {"value": value} for name, value in (_FIXED | {n: c[0] for n, c in CONSTANTS.items()}).items()}
    values["k_P"]["theta"], values["k_N"]["theta"] = _WARMING, _NITRIFIERS_WARMING
    return load_kinetics("oxygen-regime").extended({
        "components": {"P": {"holds": {"organics": 1}, "settles": True}, "N": {}, "B": {}},
        "parameters": values,
        "terms": {"anoxic": f"{_ANOXIC_PACE} * inhibition(O, K_O) * monod(B, K_B)"},
        "processes": {
            "growth": {
                "rate": "mu_max * monod(S, K_s) * monod(O, K_O) * monod(N, K_N0) * X",
                "makes": {"N": -_NITROGEN_IN_SLUDGE},
            },
            "anoxic_growth": {
                "rate": "mu_max * monod(S, K_s) * anoxic * monod(N, K_N0) * X",
                "makes": {"X": 1, "S": "-1 / Y", "removed": "?", "B": "-K_0 / Y", "N": -_NITROGEN_IN_SLUDGE},
            },
            "decay": {"makes": {"P": _DEGRADABLE, "N": _DEGRADABLE * (_NITROGEN_IN_SLUDGE - _NITROGEN_IN_STORE)}},
            "release": {
                "rate": "k_P * P / (K_P * X + P + 1e-9) * (monod(O, K_O) + anoxic) * X",
                "makes": {"P": -1, "S": 1, "N": _NITROGEN_IN_STORE},
            },
            "nitrification": {
                "rate": "k_N * monod(N, K_N) * monod(O, K_ON) * X",
                "makes": {"N": -1, "O": -_OXYGEN_FOR_AMMONIUM, "B": _OXYGEN_IN_NITRATE},
            },
        },
        "signals": {"nh4": {"sum": "N", "label": "Ammonium"}, "tss": {"sum": f"X + {_SOLIDS_IN_STORE} * P"}},
        "activities": {"heterotroph_activity": []} | {name: [name] for name in CONSTANTS},
    })  # fmt: skip


class Boxes:
    """`network` has the tanks, flows, clarifiers and controllers of `rich`, and none of its kinetics.

    A controller whose signal a box does not hold, such as nitrate, is left out, and its output stands still.
    """

    def __init__(self, rich: Network) -> None:
        kinetics, layout = _kinetics(), rich.layout
        kept = tuple(each for each in layout.controllers if each.signal in _HELD)
        self._rich, self._left_out = rich, [each for each in layout.controllers if each not in kept]
        self.network = Network(
            kinetics,
            replace(
                layout,
                tanks=tuple(replace(tank, parameters={}) for tank in layout.tanks),
                controllers=kept,
                settings={**layout.settings, **dict.fromkeys(kinetics.declared.activities, 1.0)},
            ),
        )
        self._lumps = _lumps(rich.kinetics)
        self._states = _lumping(self._lumps, rich, self.network.states, rich.states)

    @staticmethod
    def can_stand_for(rich: Network) -> bool:
        """It needs oxygen and nitrogen, and one sludge throughout, and switches that read only what a box holds."""
        switched = {passed.signal for each in rich.layout.switches for passed in (each.start, each.stop)}
        suspended = not any(tank.parameters for tank in rich.layout.tanks)
        return rich.kinetics.signals.keys() >= _NEEDED and suspended and switched <= {*_HELD, "level"}

    def state(self, rich: Floats) -> Floats:
        """The boxes' states (states, columns) from the rich network's."""
        return self._states @ rich

    def inputs(self, rich: Floats, state: Floats, constants: Floats, slowed: Floats) -> Floats:
        """The boxes' inputs (times, inputs, members) from the rich network's.

        `state` is one state of the rich network, which says where the controllers that are left out stand. The rest are
        logarithms: of the `constants` (constants, members) over their typical values, and of the activities that are
        `slowed` (times, `SLOWED`, members or 1).
        """
        return self._inputs(len(rich), constants.shape[1], rich, state[None, :, None], constants[None], slowed)

    @cached_property
    def _inputs(self) -> Program:
        rich, lumps, rows = self._rich, self._lumps, self.network.input_row
        # A feed's ammonium is all of its degradable nitrogen that the store does not carry, so that none is made up.
        degradable = (rich.kinetics.signals["cod"] == 0) | (lumps["S"] + lumps["P"] > 0)
        fed = lumps | {"N": rich.kinetics.signals["tkn"] * degradable - _NITROGEN_IN_STORE * lumps["P"]}
        formulas: list[Expression] = []
        for weights in _lumping(fed, rich, self.network.wiring.inputs, rich.wiring.inputs):
            parts = [times(("given", rich.wiring.inputs[at], 0.0), float(weights[at])) for at in weights.nonzero()[0]]
            total = reduce(plus, parts) if parts else 0.0
            formulas.append(("max", total, 0.0) if len(formulas) < self.network.wiring.ramped else total)
        for name in CONSTANTS:
            slowing = [f"slowed {group}" for group, lowered in SLOWED.items() if name in lowered]
            logarithms: list[Expression] = [f"constant {name}", *slowing]
            formulas[rows[name]] = "exp", reduce(plus, logarithms)
        held = {each.drives: f"state {each.name}.integral" for each in self._left_out}
        for name in rich.layout.driven:
            formulas[rows[name]] = ("given", name, held[name]) if name in held else name
        others = {"state": rich.states, "constant": list(CONSTANTS), "slowed": list(SLOWED)}
        named = ([f"{kind} {name}" for name in names] for kind, names in others.items())
        return Program(formulas, [rich.wiring.inputs, *named])


def _lumps(rich: Kinetics) -> dict[str, Floats]:
    """How much of each of the box's components one unit of each rich component is."""
    signals = rich.signals
    # Organisms are what a process both needs and makes.
    living = np.array([
        any(row[at] > 0 and name in names_in(rate) for row, rate in zip(rich.matrix, rich.rates.values(), strict=True))
        for at, name in enumerate(rich.components)
    ])  # fmt: skip
    food = signals["cod"] * (signals["bod5"] > 0)
    store = food * (rich.settles & ~living)
    sludge = signals["tss"] * (store == 0)
    bound = _OXYGEN_IN_NITRATE * signals["no3"]
    return {"B": bound, "S": food * ~rich.settles, "P": store, "X": sludge, "O": signals["do"], "N": signals["nh4"]}


def _lumping(lumps: dict[str, Floats], rich: Network, names: list[str], rich_names: list[str]) -> Floats:
    """The matrix from the rich rows to the boxes'. A row is `PLACE.COMPONENT`, with a layer after it in a clarifier."""
    column, layout = {name: at for at, name in enumerate(rich_names)}, rich.layout
    places = [(name, "") for name in (*layout.feeds, *(tank.name for tank in rich.wiring.vessels))]
    places += [(unit.name, f".{layer + 1}") for unit in layout.clarifiers for layer in range(unit.layers)]
    sums = {
        f"{place}.{lump}{layer}": {f"{place}.{c}{layer}": weights[at] for at, c in enumerate(rich.kinetics.components)}
        for place, layer in places
        for lump, weights in lumps.items()
    }
    matrix = np.zeros((len(names), len(rich_names)))
    for row, name in enumerate(names):
        for source, weight in sums.get(name, {name: 1.0}).items():
            if source in column:
                matrix[row, column[source]] = weight
    return matrix
