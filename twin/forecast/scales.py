"""Between the lab's scale, on which the model runs and limits are judged, and each probe's own."""

from collections.abc import Mapping, Sequence

import numpy as np

from models.arrays import Floats
from twin.records.corrections import Correction


class ProbeScales:
    """For arrays whose last axis follows `names`. A name with none of the `corrections` is the same on both scales."""

    def __init__(self, names: Sequence[str], corrections: Mapping[str, Correction]) -> None:
        self.gain, self._offset = np.ones(len(names)), np.zeros(len(names))
        for tag, each in corrections.items():
            self.gain[names.index(tag)], self._offset[names.index(tag)] = each.gain, each.offset

    def true(self, read: Floats) -> Floats:
        return (read - self._offset) / self.gain
