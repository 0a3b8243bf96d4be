"""What goes into a twin and what comes out.

Times are milliseconds since 1970, UTC. A sensor's values are in its tag's own unit; all else is in the unit that
`Plant.unit_of` gives for its name.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from models.arrays import Floats, Ints
from twin.records.deferred import deferring
from twin.records.energy import EnergyUse
from twin.records.permit import Standing
from twin.times import DAY

LONGEST_GAP = 30 * DAY
"""The twin steps through a gap in the readings up to this long. It jumps over a longer one."""

_WORTH_SAYING = 0.02  # of the error: a smaller gain is within the chance of a fortnight's weather

AlertKind = Literal[
    "hydraulic_shock",
    "organic_shock",
    "ammonia_shock",
    "toxic_inhibition",
    "aeration_failure",
    "low_oxygen",
    "sludge_blanket",
    "limit_forecast",
    "sensor_fault",
    "poor_settling",
    "pump_failure",
    "unusual_reading",
    "unusual_influent",
]
OF_SENSORS: tuple[AlertKind, ...] = ("sensor_fault", "unusual_reading", "unusual_influent")
"""The kinds that rest on readings alone. The model has no outlook, recovery or advice for them."""
Severity = Literal["info", "notice", "warning", "critical"]
RANK: dict[Severity, int] = {"info": 0, "notice": 1, "warning": 2, "critical": 3}
SensorStatus = Literal[
    "ok",
    "waiting",
    "saturated",
    "silent",
    "bad_quality",
    "range",
    "spike",
    "stuck",
    "shifted",
    "dead",
    "pinned",
    "noisy",
    "frozen",
    "cleaning",
    "serviced",
]
USABLE = ("ok", "saturated")


class Reading(NamedTuple):
    """One value of one tag. A lab result carries the time of its sample; a composite, that of its end."""

    time: int
    tag: str
    value: float
    good: bool = True


class Band(NamedTuple):
    p05: float
    p50: float
    p95: float


class SensorHealth(NamedTuple):
    """`waiting` means never heard from, and `serviced` in an outage.

    `last_seen` is the time of the newest reading, good or not.
    `same_since` is when its value last changed. `why` gives diagnosis's reason for leaving it out, in whole sentences.
    `lapses` is about how often in the last day it has dropped out, by reading nothing or something absurd.
    """

    status: SensorStatus
    since: int
    last_seen: int | None
    same_since: int = 0
    why: str = ""
    lapses: int = 0

    @property
    def usable(self) -> bool:
        return self.status in USABLE


@dataclass(frozen=True)
class Risk:
    """The chance of passing one permit limit within the forecast.

    `chances` holds the chance at each forecast time; for a daily limit, that of the mean of the local day which the
    time falls in. `start` and `end` bound the first spell in which it is an even chance or more; `end` is None
    where the spell outlasts the forecast. `peak` is the median of the members' highest values, or daily means, so it
    is above the limit whenever `chance` is above a half.
    """

    tag: str
    limit: float
    over: Literal["instant", "day"]
    chance: float
    chances: Floats
    start: int | None
    end: int | None
    peak: float = 0.0


@dataclass(frozen=True)
class Forecast:
    """The next 24 hours on a 15-minute grid.

    `bands[tag]` has the rows p05, p50 and p95. `process[tag]` is the same from the process model alone, without
    the other experts. `missing` names the sensors that the forecast had to do without.

    A probe's bands say what it will read. For one that the lab corrects, `corrected[tag]` has them on the lab's scale,
    on which the `risks` are judged.
    """

    issued: int
    times: Ints
    bands: dict[str, Floats]
    process: dict[str, Floats]
    risks: tuple[Risk, ...] = ()
    missing: tuple[str, ...] = ()
    corrected: dict[str, Floats] = field(default_factory=dict)
    permit: tuple[Standing, ...] = ()
    """How each limit stands in its period under way."""


@dataclass(frozen=True)
class Score:
    """Mean absolute errors of recent forecasts at one lead, beside two rivals', and the share inside the band.

    `weights` is each expert's share of the blend. `model_gain` is the share of the error that the process model takes
    away, beside statistics alone.
    """

    tag: str
    lead_h: int
    error: float
    persistence: float
    yesterday: float
    cover: float
    count: int
    weights: dict[str, float] = field(default_factory=dict, hash=False)
    model_gain: float = 0.0

    @property
    def leader(self) -> str:
        return max(self.weights, key=self.weights.__getitem__, default="")

    @property
    def model_helps(self) -> bool:
        return self.model_gain >= _WORTH_SAYING


@dataclass(frozen=True)
class Alert:
    """One upset or sensor fault, as it stood at `updated`. The same readings always give the same `id`.

    `message` is kept up to date while it is open, and once cleared is what was announced. An upset's starts with
    `seen`, and goes on with the outlook for the limits. `severity` is the highest that it has had.

    `action` is what the operator should do, by the time `act_by`, which is None where nothing is pressing. `advice`
    weighs the plant file's own actions. `places` names the units in trouble, or `influent` or `effluent`.

    Where one of those actions helps, `best_action` is its name, `settings` are its keys with values that are enough,
    and `start_by` is the latest time to set them. That is the time of the advice itself where it cannot wait.
    """

    id: str
    kind: AlertKind
    severity: Severity
    tag: str
    raised: int
    updated: int
    cleared: int | None
    message: str
    consequences: tuple[str, ...] = ()
    advice: str = ""
    seen: str = ""
    action: str = ""
    act_by: int | None = None
    places: tuple[str, ...] = ()
    best_action: str = ""
    settings: dict[str, Any] = field(default_factory=dict, hash=False)
    start_by: int | None = None

    @property
    def needs_action(self) -> bool:
        """False for a notice, which is recorded and shown, but sent to no person."""
        return RANK[self.severity] >= RANK["warning"]


@dataclass(frozen=True)
class Recovery:
    """When a signal will be back in range. A quantile is None where that is not within the horizon.

    While `cause_lasts`, the times suppose that the cause ends at `issued`. Of a signal's answers exactly one is
    `shown`, the box model's where it has one; `text` is its wording for the operator. The box model's answer is
    `disputed` where the plant model's is far from it, and its text then gives both.
    """

    issued: int
    tag: str
    model: Literal["box", "plant"]
    p05: int | None
    p50: int | None
    p95: int | None
    cause_lasts: bool
    shown: bool
    text: str
    disputed: bool = False


@dataclass(frozen=True)
class TankField:
    """The inside of one gridded tank, coarsened for display and storage.

    `axes` names the directions, such as ("x", "z"), and `size` gives the tank's extent along each, in metres.
    `values[signal]` is indexed by them, with NaN in solid cells. `velocity` has one more, leading index for the
    direction, in m/s. `figures` holds shares of the tank such as `dead_volume` and `short_of_oxygen`.
    """

    tank: str
    axes: tuple[str, ...]
    size: tuple[float, ...]
    values: dict[str, Floats]
    velocity: Floats
    figures: dict[str, float]
    walls: tuple[tuple[tuple[float, float], ...], ...] = ()
    """Each baffle's two ends along each axis, in metres."""


@deferring("states")
@dataclass
class Step:
    """Everything that one step of the twin gave.

    `measured` is each tag's mean over the step, trusted or not. `estimates` covers every sensor and every effluent
    figure. `states[unit][signal]` is the ensemble mean in each tank and clarifier. `soft` holds the soft sensors.
    `alerts` lists only those raised, changed or cleared in this step. `recoveries` is None unless they were worked
    out anew, and empty once nothing is left to recover. `notes` are for the log: what the twin had to mend in itself.
    `hints` say which parts of the plant file look wrong, for as long as they do. `normal` holds each watched
    signal's range under the set-points in force.
    """

    time: int
    measured: dict[str, float]
    estimates: dict[str, Band]
    states: dict[str, dict[str, float]]
    soft: dict[str, Band]
    sensors: dict[str, SensorHealth]
    forecast: Forecast | None = None
    scores: Sequence[Score] = ()
    alerts: list[Alert] = field(default_factory=list)
    recoveries: list[Recovery] | None = None
    fields: list[TankField] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    hints: tuple[str, ...] = ()
    normal: dict[str, tuple[float, float]] = field(default_factory=dict)
    energy: EnergyUse | None = None
