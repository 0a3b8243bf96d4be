"""The tables that a replay writes, a step at a time."""

from contextlib import ExitStack, closing
from functools import lru_cache
from itertools import chain, compress
from pathlib import Path
from struct import Struct

import numpy as np

from adapters.tables.writer import text_cell
from models.forecasting.digits import NOTHING, CsvRows
from twin.history.band_tables import Selection, band_table, time_cells
from twin.records import Alert, Band, Forecast, Step
from twin.times import iso

_HEADERS = {
    "alerts": "raised,cleared,kind,severity,tag,message",
    "recovery": "issued,tag,model,p05,p50,p95",
    "scores": "tag,lead_h,error,persistence,yesterday,cover,count",
    "experts": "tag,lead_h,expert,weight",
}
_ENERGY = b"time,kw,measured,price,kwh,cost,chemicals\n"
_USE = Struct("6d")
_STEPS = 100  # whose estimates and energy are handed on together
_cell = lru_cache(maxsize=1024)(text_cell)


@lru_cache(maxsize=256)
def _when(time: int | None) -> str:
    return "" if time is None else iso(time)


class Tables(ExitStack):
    """With `process_only`, the forecasts are the process model's, without the other experts."""

    def __init__(self, folder: Path, process_only: bool, selection: Selection | None = None) -> None:
        super().__init__()
        folder.mkdir(parents=True, exist_ok=True)
        self._process_only, self._selection = process_only, selection or Selection()
        self._estimates, self._forecasts = (
            self.enter_context(closing(band_table(folder / name, times, self._selection.format)))
            for name, times in (("estimates", ["time"]), ("forecasts", ["issued", "time"]))
        )
        self._tags: tuple[str, ...] = ()
        self._times: list[int] = []
        self._points, self._packing = bytearray(), Struct("")
        """The estimates of the latest steps, which have the same tags, and are still to be handed on."""
        self._metered: list[int] = []
        self._uses = bytearray()
        """The same for their energy."""
        energy = self.enter_context((folder / "energy.csv").open("wb"))
        energy.write(_ENERGY)
        self._energy = CsvRows(energy.write)
        self.callback(self._energy.flush)
        self.callback(self._hand_on)
        self._files = {
            name: self.enter_context((folder / f"{name}.csv").open("w", encoding="utf-8", newline=""))
            for name in _HEADERS
        }
        for name, header in _HEADERS.items():
            self._files[name].write(header + "\n")

    def add(self, step: Step) -> None:
        tags = (*step.estimates, *step.soft)
        if tags != self._tags or len(self._times) >= _STEPS:
            self._hand_on()
            self._tags, self._packing = tags, Struct(f"{len(tags) * len(Band._fields)}d")
        self._times.append(step.time)
        self._points += self._packing.pack(*chain(*step.estimates.values(), *step.soft.values()))
        if use := step.energy:
            self._metered.append(step.time)
            self._uses += _USE.pack(use.power, use.measured, use.price, use.step.kwh, use.step.cost, use.step.chemicals)
        if step.forecast:
            self._add_forecast(step.time, step.forecast)
        if step.recoveries:
            now = iso(step.time)
            self._files["recovery"].write(
                "".join(
                    f"{now},{_cell(each.tag)},{each.model},{_when(each.p05)},{_when(each.p50)},{_when(each.p95)}\n"
                    for each in step.recoveries
                )
            )

    def _add_forecast(self, time: int, forecast: Forecast) -> None:
        wanted, quarters = self._selection.tags, self._selection.quarters
        made = forecast.process if self._process_only else forecast.bands
        if wanted is not None:
            made = {tag: bands for tag, bands in made.items() if tag in wanted}
        if made:
            ahead = slice(None) if quarters is None else list(quarters)
            bands = np.array(list(made.values()))[..., ahead]
            self._forecasts.add_forecast(time, tuple(made), forecast.times[ahead], bands)

    def _hand_on(self) -> None:
        times, tags, points, metered, uses = self._times, self._tags, self._points, self._metered, self._uses
        self._times, self._points, self._metered, self._uses = [], bytearray(), [], bytearray()
        if times and tags:
            bands = np.frombuffer(points).reshape(len(times), len(tags), -1)
            if (wanted := self._selection.tags) is not None:
                kept = [tag in wanted for tag in tags]
                tags, bands = tuple(compress(tags, kept)), bands[:, kept]
            self._estimates.add_steps(times, tags, bands.swapaxes(1, 2))
        if metered:
            figures = np.frombuffer(uses).reshape(len(metered), -1, 1)
            self._energy.write(time_cells(tuple(metered)), NOTHING, NOTHING, figures)

    def finish(self, alerts: list[Alert], last_scored: Step | None) -> None:
        for alert in alerts:
            cells = (
                iso(alert.raised),
                _when(alert.cleared),
                alert.kind,
                alert.severity,
                text_cell(alert.tag),
                text_cell(alert.message),
            )
            self._files["alerts"].write(",".join(cells) + "\n")
        for s in last_scored.scores if last_scored else ():
            self._files["scores"].write(
                f"{_cell(s.tag)},{s.lead_h},{s.error:.4g},{s.persistence:.4g},{s.yesterday:.4g},{s.cover:.3f},{s.count}\n"
            )
            self._files["experts"].writelines(
                f"{_cell(s.tag)},{s.lead_h},{expert},{weight}\n" for expert, weight in s.weights.items()
            )
