"""aerotwin: a streaming digital twin for wastewater treatment plants.

The names below are the public Python interface. Everything else in the three packages is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from twin.errors import InputError
    from twin.history.replaying import Replay, replay
    from twin.plant.loading import load_plant
    from twin.plant.plant import Plant
    from twin.simulation.running import Simulation, simulate

__all__ = ["InputError", "Plant", "Replay", "Simulation", "load_plant", "replay", "simulate"]

# Loaded on first use, so that `aerotwin --help` does not wait for numba.
_HOMES = {
    "InputError": "errors",
    "Plant": "plant.plant",
    "load_plant": "plant.loading",
    "Replay": "history.replaying",
    "replay": "history.replaying",
    "Simulation": "simulation.running",
    "simulate": "simulation.running",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'twin' has no attribute {name!r}")
    return getattr(import_module(f"twin.{_HOMES[name]}"), name)
