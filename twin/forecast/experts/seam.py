"""What a forecast expert declares."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from models.arrays import Floats
from models.estimation.leads import LEADS, between_leads
from twin.forecast.history import History
from twin.forecast.process import QUARTERS
from twin.plant.probes import Probe
from twin.records.memory import Views

AHEAD = np.arange(QUARTERS + 1)
"""The quarter hours of a forecast, from the last that has ended."""
AT_LEADS = 4 * LEADS
BETWEEN = between_leads(AHEAD / 4)
"""Interpolates what is learned at the `LEADS` to every quarter hour."""
PLACES = np.interp(AHEAD, AT_LEADS, np.arange(len(LEADS)))
"""The same for kernels: where each quarter hour lies among the leads."""
EASED = np.minimum(AHEAD / 4, 1)
"""What is learned for the first lead comes in over the first hour."""


class Expert:
    """One way to forecast the sensors. Values are in the engine's units, with a column for each of `probes`.

    `name` is how users see it. `trust` is its share of the blend before it has a record. One that is `mechanistic`
    rests on the process model, and is favoured when the plant is in a state that the past has not shown.
    """

    name: ClassVar[str]
    trust: ClassVar[float] = 0.1
    mechanistic: ClassVar[bool] = False

    def __init__(self, probes: Sequence[Probe], history: History) -> None:
        self.probes, self.history = probes, history
        self.inside = [at for at, probe in enumerate(probes) if probe.role in ("process", "plain")]
        """The columns of the probes that do not drive the model, whose forecasts matter most."""
        self.inside_at = np.array(self.inside, np.int64)

    def learn(self, time: int, calm: bool) -> None:
        """On every quarter hour, once the history holds it. `calm` says that no upset is under way."""

    def predict(self, time: int, process: Floats) -> Floats:
        """Its medians (`AHEAD`, probes), given the `process` model's. NaN in a column for which it has no forecast.

        It is asked on every hour, after `learn`, and may be asked in between.
        """
        raise NotImplementedError

    def of_inside(self, made: np.ndarray) -> Floats:
        """What `predict` gives, from forecasts (`inside`, `AHEAD`) of those probes alone."""
        result = np.empty((len(self.probes), len(AHEAD)))
        result.fill(np.nan)
        result[self.inside_at] = made
        return result.T

    def skip_gap(self) -> None:
        """The twin has jumped over a long gap: forget forecasts that still wait for their outcome."""

    def views(self) -> Views:
        """All that it has learned, as views of its arrays, for a checkpoint."""
        return {}

    def recall(self, saved: Views) -> None:
        """After `views` were refilled from a checkpoint's `saved` arrays: takes over what changed its shape."""
