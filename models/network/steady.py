"""The steady state of a network: run towards it, then close in by Newton's method."""

import numpy as np

from models.arrays import Floats
from models.errors import ModelError
from models.network.engine import Network

_ROUNDS_IN_DAYS = (25, 50, 100, 200, 400)
_SETTLED = 1e-7  # a day, as a share of the state


def steady_state(network: Network, inputs: Floats, near: Floats | None = None) -> Floats:
    """`inputs` is one column. Running first keeps Newton's method off unstable answers, such as washed-out sludge.

    `near` is the steady state of a like network, to start from. Where the plant never comes to rest, as with an
    oscillating loop, this gives its state after two years.
    """
    state = (
        network.seed() if near is None or len(near) != len(network.states) else np.maximum(near, 0.05 * network.seed())
    )
    for days in _ROUNDS_IN_DAYS:
        run = network.run(state, np.linspace(0, days, days + 1), np.tile(inputs, (days + 1, 1, 1)), tolerance=1e-2)
        if run.lost.any():
            raise ModelError("the model does not stay finite; check the volumes, flows and kinetic parameters")
        state = run.state
        polished = _newton(network, state, inputs)
        if polished is not None and (np.abs(polished - state) < 0.5 * (np.abs(state) + 1)).all():
            return polished
    return state


def _newton(network: Network, state: Floats, inputs: Floats) -> Floats | None:
    """Implicit Euler steps that grow longer, which get past the kinks of a clarifier's flux rule."""
    count, step = len(state), 0.05
    for _ in range(60):
        scale = np.abs(state) + 1e-2
        slopes = network.slopes(np.hstack([state, state + np.diagflat(1e-7 * scale)]), inputs)
        slope = slopes[:, :1]
        if not np.isfinite(slopes).all():
            return None
        if (np.abs(slope) < _SETTLED * scale).all():
            return state
        jacobian = (slopes[:, 1:] - slope) / (1e-7 * scale.T)
        try:
            state = state + np.linalg.solve(np.eye(count) / step - jacobian, slope)
        except np.linalg.LinAlgError:
            return None
        np.maximum(state[: network.concentrations], 0.0, out=state[: network.concentrations])
        step = min(2 * step, 1e4)
    return None
