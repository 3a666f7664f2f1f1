"""Figure 4: Arnold tongues, by theory and by simulation."""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from .._support import checks as check
from ..design.scaling import rounded
from ..errors import AmhfError
from ..figures import theme
from ..figures.plot import Area, Axis, Line, Map, Points, Rule, Series, Text
from ..locking.phase_equation import locking_interval
from ..simulation.tongue import Tongue, tongues
from ..simulation.tongue_map import TongueMap, tongue_map
from .core import layout
from .core.base import ExperimentWidget
from .core.formatting import Units, detuned_by, sig_figs, table_html, with_unit
from .core.settings import Settings, shared
from .core.traits import Setting
from .plots.markup import rich
from .plots.panel import Panel

_SHARES = np.arange(1, 11) / 8
"""The simulated amplitudes, as shares of the experiment's."""
_OWN = 7
_MAPPED = ("none", "optimal", "rival")
_ROWS, _COLUMNS = 20, 56


@shared
def _tongues(settings: Settings) -> list[Tongue]:
    if settings.amplitude == 0:
        raise AmhfError("At zero amplitude there is no tongue. Raise the amplitude.")
    model = settings.model if settings.curve is None else None
    return tongues(settings.z, model, settings.stimuli, settings.amplitude * _SHARES, settings.method)


@shared
def _doubt_above(settings: Settings) -> tuple[float, str] | None:
    """The first amplitude of the markers above the chosen one at which the theory warns, and its warning."""
    for amplitude, stimulus in itertools.product(settings.amplitude * _SHARES[_OWN + 1 :], settings.stimuli):
        if warnings := locking_interval(settings.z, stimulus.with_amplitude(amplitude)).warnings:
            return amplitude, warnings[0]
    return None


@shared
def _map(settings: Settings) -> TongueMap | None:
    if settings.mapped == "none" or settings.curve is not None:
        return None
    amplitudes = settings.amplitude * _SHARES[-1] * np.arange(1, _ROWS + 1) / _ROWS
    extent = np.array([tongue.theory(amplitudes[-1:]) for tongue in _tongues(settings)])
    spare = 0.15 * np.ptp(extent) or 1e-3 * settings.frequency
    mismatches = np.linspace(extent.min() - spare, extent.max() + spare, _COLUMNS)
    return tongue_map(
        settings.model, settings.stimuli[settings.mapped == "rival"], amplitudes, mismatches, settings.method
    )


class ArnoldTongueWidget(ExperimentWidget):
    """Figure 4 of the paper: the band of locked frequencies against amplitude, by theory and by simulation.

    `result` is a list of two tongues, the optimal envelope's and its rival's. Each has the theory's `band`, and the
    `simulated` edges at its `amplitudes`. A measured curve gives the theory alone.

    Parameters
    ----------
    experiment, **options
        The `Experiment` to follow, by default the paper's, and any of its settings, as for `ExperimentWidget`.
    mapped
        ``"optimal"`` or ``"rival"`` adds a simulated map of the frequency ratio under that envelope.

    Raises
    ------
    AmhfError
        If an option is unknown or has a bad value.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> z = amhf.reduce(amhf.models.fitzhugh_nagumo()).effective_prc
    >>> optimal, rival = amhf.ArnoldTongueWidget(curve=z).result
    >>> round(rival.band.width / optimal.band.width, 1)
    0.7
    """

    title = "Arnold tongues"
    _about = "Oscillators inside a tongue lock. Raise the amplitude until the simulated edges leave the theory's."

    mapped = Setting("none", check.choice, _MAPPED)

    def build(self) -> Iterable[Any]:
        make, self._panel, self._map = self.controls, Panel(height=290, hint="drag to zoom"), Panel(height=290)
        self._map.hide()
        slow = {"continuous_update": False}
        mapped = make.choice("mapped", "full map", "Simulate the frequency ratio over the whole plane", _MAPPED)
        more = layout.More(mapped, make.beat(), make.method(), make.detuning())
        return make.power(**slow), make.amplitude(**slow), make.carrier_ratio(), more, self._panel, self._map

    def compute(self, settings: Settings) -> list[Tongue]:
        result = _tongues(settings)
        _map(settings)
        _doubt_above(settings)
        return result

    def draw(self, result: list[Tongue], settings: Settings) -> str:
        top, simulated = settings.amplitude * (_SHARES[-1] + 0.05), settings.curve is None
        heights = np.linspace(0, top, 60)
        series: list[Series] = [Rule(y=settings.amplitude, color=theme.CHOSEN, label="chosen amplitude")]
        rows = []
        looks = zip(result, settings.names, (theme.OPTIMAL, theme.RIVAL), ("circle", "cross"), strict=True)
        for tongue, name, color, marker in looks:
            low, high = tongue.theory(heights).T
            sides = np.concatenate([low[::-1], high]), np.concatenate([heights[::-1], heights])
            series += [
                Area(*sides, color, f"locked by {name}", 0.16 if color == theme.RIVAL else 0.22, in_legend=False),
                Line(*sides, color, f"{name}: theory", dashed=color == theme.RIVAL),
            ]
            rows.append(_row(f"{name}: theory", tongue.theory(np.array([settings.amplitude]))[0], settings))
            if simulated:
                label = f"{name}: {settings.method} simulation"
                series.append(
                    Points(tongue.simulated.ravel(), np.repeat(tongue.amplitudes, 2), color, label, marker, 50)
                )
                rows.append(_row(label, tongue.simulated[_OWN], settings))
        caveat = ""
        if not any(tongue.band.warnings for tongue in result) and (doubt := _doubt_above(settings)):
            series.append(Rule(y=doubt[0], label="theory in doubt from here up"))
            caveat = f"<div><b>From I₀ = {sig_figs(doubt[0])} up, the theory is in doubt.</b> {rich(doubt[1])}</div>"
        series += _regions(result, settings.names, 0.913 * top)
        title = f"Theory and {settings.method} simulation" if simulated else "Theory alone: a curve has no model"
        mismatch = settings.timed("natural frequency − Ω", "rad/{}")
        self._panel.show(title, mismatch, Axis(settings.with_stimulus_unit("amplitude I₀"), (0.0, top)), *series)
        self._draw_map(
            settings,
            mismatch,
            next(s for s in series if s.label == f"{settings.names[settings.mapped == 'rival']}: theory"),
        )
        chosen = f"at I₀ = {with_unit(settings.amplitude, settings.stimulus_unit)}"
        table = table_html([chosen, "lower edge − Ω", "upper edge − Ω", "width ΔΩ"], rows)
        return table + caveat + (detuned_by(settings.model) if simulated else "")

    def _draw_map(self, settings: Settings, mismatch: str, theory: Series) -> None:
        if (grid := _map(settings)) is None:
            self._map.hide()
            return
        extent = rounded(float(np.abs(np.nan_to_num(grid.ratio - 1)).max()), 2) or 1e-3
        label = f"frequency ratio, from {1 - extent:.6g} through 1 (locked) to {1 + extent:.6g}"
        x, y = (
            Axis(name, (1.5 * cells[0] - 0.5 * cells[1], 1.5 * cells[-1] - 0.5 * cells[-2]))
            for name, cells in (
                (mismatch, grid.mismatches),
                (settings.with_stimulus_unit("amplitude I₀"), grid.amplitudes),
            )
        )
        shades = Map(
            grid.mismatches,
            grid.amplitudes,
            label=label,
            quantity="frequency ratio",
            values=grid.ratio,
            limits=(1 - extent, 1 + extent),
        )
        self._map.show(f"Frequency ratio, {settings.method} simulation", x, y, shades, theory)

    def notes(self, result: list[Tongue], settings: Settings) -> Iterable[str]:
        yield from getattr(_map(settings), "warnings", ())
        places: dict[str, list[str]] = {}
        for tongue, name in zip(result, settings.names, strict=True):
            yield from tongue.band.warnings
            warned = [
                row
                for row, warnings in enumerate(tongue.warnings_by_amplitude)
                if set(warnings) - set(tongue.band.warnings)
            ]
            if warned:  # the table gives the chosen amplitude, so its warnings come first
                row = _OWN if _OWN in warned else warned[0]
                alike = [
                    other
                    for other in warned
                    if tongue.warnings_by_amplitude[other] == tongue.warnings_by_amplitude[row]
                ]
                for text in tongue.warnings_by_amplitude[row]:
                    if text not in tongue.band.warnings:
                        places.setdefault(text, []).append(f"{name} at I₀ = {_listed(tongue, alike)}")
                if others := [other for other in warned if other not in alike]:
                    text = "These points are in doubt too, or missing. Choose such an amplitude to see why."
                    places.setdefault(text, []).append(f"{name} at I₀ = {_listed(tongue, others)}")
        for text, where in places.items():
            yield f"Simulation, {'; '.join(where)}: {text}"


def _regions(result: list[Tongue], names: tuple[str, str], height: float) -> Iterator[Text]:
    """Labels that say which envelopes lock, in each region between the edges that has room for one."""
    bands = np.array([tongue.theory(np.array([height]))[0] for tongue in result])
    words = {
        (True, True): ("both lock", theme.GUIDE),
        (True, False): (f"{names[0]} only", theme.OPTIMAL),
        (False, True): (f"{names[1]} only", theme.RIVAL),
    }
    for low, high in itertools.pairwise(np.sort(bands.ravel())):
        inside = tuple(bool(band[0] <= low and high <= band[1]) for band in bands)
        if inside in words and high - low > 0.15 * np.ptp(bands):
            text, color = words[inside]
            yield Text((low + high) / 2, height, color, text=text)
    if np.ptp(bands):
        yield Text(bands.flat[np.abs(bands).argmax()], 0.3 * height, theme.GUIDE, text="neither locks")


def _listed(tongue: Tongue, rows: list[int]) -> str:
    shown = [sig_figs(amplitude, 3) for amplitude in tongue.amplitudes[rows]]
    return f"{shown[0]} to {shown[-1]}" if rows[-1] - rows[0] == len(rows) - 1 > 1 else ", ".join(shown)


def _row(label: str, edges: np.ndarray, settings: Settings) -> list[str]:
    beside = Units.of(settings.time_unit).beside
    values = (*edges, edges[1] - edges[0])
    return [label, *(sig_figs(value) + beside(value, 3) if np.isfinite(value) else "none" for value in values)]
