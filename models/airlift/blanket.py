"""The sludge blanket that clarifies an airlift's effluent: the paper's fits, for a sludge index of 80 to 100 mL/g.

`load` is the effluent over the clarifier's surface, in m/h. `intensity` is the circulation over the area of the gap
under the clarifier, in m3/(m2 h). Solids are in g/m3. Arguments broadcast.
"""

import numpy as np
from numpy.typing import ArrayLike

from models.arrays import Floats


def allowed_load(effluent_solids: ArrayLike, sludge: ArrayLike, intensity: ArrayLike) -> Floats:
    """The greatest load that keeps the effluent's solids at the given level: equation 13."""
    grams_a_litre = np.maximum(sludge, 0.0) / 1000
    stirring = np.power(1.0078, -1.19 * np.asarray(intensity))
    return np.asarray(0.377 * np.power(effluent_solids, 1.19) * grams_a_litre**0.451 * stirring)


def peak_upflow(load: ArrayLike, intensity: ArrayLike) -> Floats:
    """The fastest rise in the clarifier, in mm/s: equation 14."""
    return np.asarray(1.125 * np.power(1.013, intensity) * np.power(load, 0.17))
