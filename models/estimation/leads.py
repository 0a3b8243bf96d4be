"""Regressions from what is known at the time of a forecast to what came, one for each series and lead."""

import math

import numpy as np

from models.arrays import Floats, Ints
from models.compiling import kernel
from models.estimation.solving import ridge_fits

LEADS = np.array([1, 2, 3, 4, 6, 8, 12, 16, 20, 24])
"""In hours. Results for other leads are interpolated."""

_ERROR_HOURS = 10 * 24  # over which the usual error is averaged
_SHARED = 0.2  # the distance between two leads, as a logarithm, within which they share their cases
_REWEIGHTINGS = 3  # from the prior, after which the error hardly falls
_NEAR = 0.25  # of the usual error: cases that are missed by less all count alike, which keeps the fit stable
_SLOTS: list[Ints] = [(hour - LEADS) % 24 for hour in range(24)]
_ROUNDING = 1e-5  # of a sum of squares that is kept in single precision
_WILD = 4.0  # usual errors, beyond which a case teaches less and less


def between_leads(hours: Floats) -> Floats:
    """(hours, leads): the weights that interpolate values held at `LEADS`."""
    return np.column_stack([np.interp(hours, LEADS, unit) for unit in np.eye(len(LEADS))])


def issued_for(hour: int) -> Ints:
    """For each lead, where a ring of 24 hours of issue holds the forecast whose target is this hour."""
    return _SLOTS[hour % 24]


def median_ridge(
    features: np.ndarray, targets: Floats, worth: Floats, prior: Floats, penalty: Floats, earlier: Floats | None = None
) -> Floats:
    """The weights (leads, features) of the least absolute error, by iteratively reweighted least squares.

    `features` is (leads, cases, features), `targets` (leads, cases) with NaN where unknown, and `worth` each case's
    weight. The ridge `penalty`, a sum of squared features, pulls the weights to the `prior`. The sums of products have
    the precision of the features.

    An `earlier` fit to nearly the same cases has done the first reweightings already, so one more is enough.
    """
    rows, known, kind = features.swapaxes(1, 2), np.isfinite(targets), features.dtype
    targets, cases = np.where(known, targets, 0.0).astype(kind), np.maximum(known.sum(axis=1, keepdims=True), 1)
    size = prior.shape[1]
    weighted, sums = np.empty((size + 1, len(worth)), kind), np.empty((len(rows), size + 1, size + 1), kind)

    def missed_by(weights: Floats) -> Floats:
        return np.asarray(np.abs(targets - (weights[:, None].astype(kind) @ rows)[:, 0]) * known)

    def reweighted(missed: Floats) -> Floats:
        usual = missed.sum(axis=1, keepdims=True) / cases + 1e-12
        # With the root of the weight on both sides, BLAS works out only half of the symmetric product.
        roots = np.sqrt(known * worth * usual / np.maximum(missed, _NEAR * usual)).astype(kind)
        for lead, root in enumerate(roots):
            np.multiply(rows[lead], root, out=weighted[:size])
            np.multiply(targets[lead], root, out=weighted[size])
            np.matmul(weighted, weighted.T, out=sums[lead])
        return ridge_fits(sums[:, :size, :size], sums[:, size, :size], prior, penalty, _ROUNDING / 10)

    missed = missed_by(prior)
    # An earlier fit that now does worse than the prior is of another plant, as when a stuck sensor has come to life.
    if earlier is not None and (since := missed_by(earlier)).sum() <= missed.sum():
        return reweighted(since)
    for _ in range(_REWEIGHTINGS - 1):
        missed = missed_by(reweighted(missed))
    return reweighted(missed)


class LeadRegression:
    """Fits the median: each case counts in inverse proportion to how far it was missed. Call it on every hour.

    Neighbouring leads share their cases, since a few weeks hold only a few dozen independent days.
    """

    def __init__(self, series: int, features: int, memory_days: float) -> None:
        self.gram = np.zeros((len(LEADS), series, features, features), np.float32)
        self.moments = np.zeros((len(LEADS), series, features))
        self.weights = np.zeros_like(self.moments)
        self.miss = np.zeros((len(LEADS), series))
        """The recent mean absolute error."""
        self.count = np.zeros_like(self.miss)
        self.waiting = np.full((24, len(LEADS), series, features), np.nan, np.float32)
        self._kept = 1 - 1 / (24 * memory_days)
        self._sharing = np.exp(-0.5 * (np.log(LEADS[:, None] / LEADS) / _SHARED) ** 2).astype(np.float32)
        self._sharing[self._sharing < _ROUNDING**2] = 0  # Products with less would underflow, which is slow.

    def remember(self, hour: int, features: Floats) -> None:
        """(leads, series, features), as known at this hour. Call it after `learn`."""
        self.waiting[hour % 24] = features

    def learn(self, hour: int, targets: Floats) -> None:
        """What came at this hour, which broadcasts to (leads, series). NaN teaches nothing."""
        came = np.empty(self.miss.shape)
        came[:] = targets
        learned = self.weights, self.count, self.miss, self.gram, self.moments
        _add_cases(self.waiting, issued_for(hour), came, self._kept, *learned)

    def refit(self, prior: Floats | float, penalty: Floats) -> None:
        """Both broadcast to the weights. The ridge `penalty`, a sum of squared features, pulls them to the `prior`."""
        gram = self._sharing @ self.gram.reshape(len(LEADS), -1)
        moments = (self._sharing @ self.moments.reshape(len(LEADS), -1)).reshape(self.moments.shape)
        self.weights[:] = ridge_fits(gram, moments, prior, penalty, _ROUNDING)

    def of_series(self, at: int) -> dict[str, np.ndarray]:
        """Views of all that is learned of one series."""
        parts: dict[str, np.ndarray] = {
            "gram": self.gram,
            "moments": self.moments,
            "weights": self.weights,
            "miss": self.miss,
            "count": self.count,
        }
        return {name: part[:, at] for name, part in parts.items()} | {"waiting": self.waiting[:, :, at]}


@kernel
def _add_cases(
    waiting: np.ndarray, slots: Ints, targets: Floats, kept: float,
    weights: Floats, count: Floats, miss: Floats, gram: np.ndarray, moments: Floats,
) -> None:  # fmt: skip
    """Fades each lead's and series' sums of products, and adds those of the case that waited in its slot."""
    fading = np.float32(kept)
    for lead in range(gram.shape[0]):
        for series in range(gram.shape[1]):
            case, target, made = waiting[slots[lead], lead, series], targets[lead, series], 0.0
            for one in range(len(case)):
                made += case[one] * weights[lead, series, one]
            missed, usual, weight = abs(target - made), miss[lead, series], 0.0
            if missed < math.inf:
                cases = count[lead, series] = count[lead, series] + 1
                usual += ((min(missed, 5 * usual) if cases > 12 else missed) - usual) / min(cases, _ERROR_HOURS)
                weight = min(usual / max(missed, 1e-12), 1.5) / (1 + (missed / max(_WILD * usual, 1e-12)) ** 2)
                miss[lead, series] = usual
            else:
                target = 0.0
                for one in range(len(case)):
                    case[one] = 0.0
            for one in range(len(case)):
                row, share = gram[lead, series, one], np.float32(weight * case[one])
                moments[lead, series, one] = moments[lead, series, one] * kept + weight * target * case[one]
                for other in range(len(case)):
                    row[other] = row[other] * fading + share * case[other]
            for one in range(len(case)):
                case[one] = math.nan
