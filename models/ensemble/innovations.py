"""What the innovations say of the model: each probe's bias, and the process noise that it calls for.

`seen` has a row for each of the `used` probes: its reading and noise, and the mean and spread of the members' own.
"""

import math

from models.arrays import Bools, Floats, Ints
from models.compiling import inner, kernel

_LEAST_NOISE, _MOST_NOISE = 0.02, 2.0  # The process noise on what a probe reads adapts between these.
_ADAPTING = 0.01  # of the process noise in each step, which averages over about a hundred innovations
_SPARSEST = 10.0  # steps that one reading may count for in that, so that a slow analyser's noise adapts in days
_BIAS_MEMORY = 0.05  # the weight of each step's innovation in a probe's mean one
_WHITE = 0.15  # the correlation of one innovation with the next that is left alone
_FAR_BELOW = 2.0  # times the estimate and the noise together: a reading above that is out of process noise's reach

# Inflation of the readings' variance, for what the probes do not read directly.
WELL_MODELLED = 0.2  # of process noise, up to which there is none
_MOST_INFLATION = 40.0  # about the number of readings in the hours over which a model's errors follow each other


@kernel
def heed(
    used: Ints, news: Ints, seen: Floats, calm: bool, innovation: Floats,
    steps: Floats, watching: Bools, spots: Ints, shortfall: Floats, bias: Floats, noise: Floats, last: Floats,
) -> float:  # fmt: skip
    """Gives each probe's `innovation`, and learns from it. Returns the inflation that this step's readings need."""
    _measure(used, seen, watching, innovation, shortfall)
    inflation = _inflation(used, watching, steps, noise)
    _adapt(news, spots, innovation, steps, calm, bias, noise, last)
    return inflation


@inner
def _inflation(used: Ints, watching: Bools, steps: Floats, noise: Floats) -> float:
    """Where much process `noise` is needed, the model is missing something.

    Its innovations then follow each other for hours, and hold far less news than their number suggests, for all but
    the states that are read. Readings that come many `steps` apart are few already.
    """
    most, sparsest = 0.0, 0.0
    for probe in range(len(watching)):
        most = max(most, noise[probe] if watching[probe] else 0.0)
    for at in range(len(used)):
        most, sparsest = max(most, noise[used[at]]), max(sparsest, steps[used[at]])
    ratio = most / WELL_MODELLED
    return max(min(ratio * ratio, _MOST_INFLATION / sparsest), 1.0)


@inner
def _measure(used: Ints, seen: Floats, watching: Bools, innovation: Floats, shortfall: Floats) -> None:
    """Gives each probe's `innovation`, in standard deviations, and keeps the `shortfall` of a state far below it."""
    for probe in range(len(watching)):
        innovation[probe] = 0.0
        if not watching[probe]:
            shortfall[probe] = 0.0
    for at in range(len(used)):
        reading, noise, mean, spread = seen[at, 0], seen[at, 1], seen[at, 2], seen[at, 3]
        usual = math.sqrt(spread * spread + noise * noise)
        innovation[used[at]] = (reading - mean) / usual if usual else math.nan
        shortfall[used[at]] = max(reading - _FAR_BELOW * mean - _FAR_BELOW * noise, 0.0)


@inner
def _adapt(
    news: Ints, spots: Ints, innovation: Floats, steps: Floats, calm: bool, bias: Floats, noise: Floats, last: Floats
) -> None:
    """Moves the `bias` of the probes that have `news`, and while the plant is `calm`, their process `noise`.

    Their readings come so many `steps` apart. Probes side by side have the same number among the `spots`.
    """
    for at in range(len(news)):
        # Where probes side by side disagree, no model can follow both, so only their mean speaks against it.
        probe, together, count = news[at], 0.0, 0.0
        for other in range(len(news)):
            if spots[news[other]] == spots[probe]:
                together, count = together + innovation[news[other]], count + 1.0
        bounded, weight = min(max(together / count, -2.0), 2.0), min(steps[probe], _SPARSEST)
        bias[probe] += _BIAS_MEMORY * weight * (bounded - bias[probe])
        if calm:
            # A filter that keeps up leaves innovations that do not follow each other.
            adapted = noise[probe] * math.exp(_ADAPTING * weight * (bounded * last[probe] - _WHITE))
            noise[probe], last[probe] = min(max(adapted, _LEAST_NOISE), _MOST_NOISE), bounded
