"""From recordings or tables of many cells to the one drive that locks them all."""

import functools
import itertools
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from html import escape
from typing import Any

import numpy as np

from .._support import checks as check
from .._support.checks import Array
from .._support.polynomials import TAU
from .._support.progress import pausing
from .._support.vocabulary import vocabulary
from ..design.cells import SharedDrive, names_of, weakest_drive
from ..errors import AmhfError
from ..figures import theme
from ..figures.plot import Axis, Data, Line, Points, Rule, Series, row_axis
from ..figures.results import confidence_band, drive_points
from ..figures.shapes import by_frequency, shading
from ..files.curves import read_curves
from ..files.recordings import paired, read_traces, role_of
from ..models.gallery import wang_buzsaki
from ..reduction.phase_model import spikes_under
from ..reduction.recordings import estimate_prc, example_cells
from ..waveforms.curve import PeriodicCurve
from ..waveforms.measured import MeasuredCurve, reinterpreted
from .core import formatting, layout, stock
from .core.base import ExperimentWidget
from .core.controls import set_options
from .core.formatting import CONTROL_NAMES, LISTS, Units, typed_number, with_unit
from .core.settings import Settings, amended, shared
from .core.toolbar import kind_of
from .core.traits import Setting
from .experiment import stored_settings
from .file_opener import CHOICES, Questions, take_up, typed_period, understood
from .plots.panel import Panel
from .stimulus_form import StimulusForm

_TABS = "Cells", "Margins", "File"
_BEFORE, _AFTER = 6, 16
"""The periods of the drive that the raster shows before it starts, and after."""
_MOST_SPIKES, _MOST_NAMES = 900, 8
_WORDS = CONTROL_NAMES | {
    "amplitude": "“highest peak”",
    "threshold": "box “threshold”",
    "Add one, or give the time between rows as step=": "Add one",
    "Give it one with period=, where it is made or read": "Pick it in the list “cell”, and type “its period”",
}
_ASKING = {"kind": "“table holds”", "advance": "“an advance is”", "period": " the period"}
"""The words by which a refusal asks for each of these controls."""


@dataclass(frozen=True, eq=False)
class CellDesign:
    """The `cells`, the `drive` for them, and each one's spike times around its start; or the `reason` for no drive."""

    cells: tuple[PeriodicCurve, ...]
    drive: SharedDrive | None = None
    spikes: list[Array] = field(default_factory=list)
    reason: str = ""


@dataclass(eq=False)
class _Files:
    """The files that were opened last, with any that still lack a partner, and what is known of how to read them."""

    contents: dict[str, bytes] = field(default_factory=dict)
    answers: dict[str, Any] = field(default_factory=dict)
    choices: dict[str, Any] = field(default_factory=lambda: dict(CHOICES))
    asked: list[str] = field(default_factory=list)
    waiting: list[str] = field(default_factory=list)
    names: list[str] = field(default_factory=list)
    advance: str = ""

    @vocabulary(_WORDS)
    def read(self) -> list[MeasuredCurve]:
        try:
            return self._cells()
        except AmhfError as error:
            self.asked += [name for name in LISTS if name in self.choices and _WORDS[f"{name}="] in str(error)]
            self.asked += [name for name, words in _ASKING.items() if words in str(error)]
            raise

    def _cells(self) -> list[MeasuredCurve]:
        text: dict[str, Any] = {name: self.answers.get(name) for name in ("sheet", "separator", "decimal", "encoding")}
        tables = {name: value for name, value in self.answers.items() if name != "threshold"}
        cells, traces = [], []
        for name, content in pausing(self.contents.items()):
            if (role := role_of(content, name, self.choices, **text)) == "curves":
                cells += read_curves(content, name, self.choices, **tables)
                self.asked += ["advance", *["scale", "stimulus_unit"] * (not cells[-1].stimulus_unit)]
                self.advance = cells[-1].advance
            else:
                self.asked += ["threshold"] * (role == "voltage")
                traces.append(read_traces(content, name, role, self.choices, self.answers.get("threshold"), **text))
        recordings, self.waiting = paired(traces)
        for recording in recordings:
            try:
                cells.append(estimate_prc(*recording))
            except AmhfError as error:
                raise AmhfError(f"There is no PRC for {recording.name!r}. {error}") from None
        return cells


@shared
def _designed(settings: Settings) -> CellDesign:
    cells = settings.cells or example_cells()
    for z in pausing(cells):
        confidence_band(z)  # the first one is slow to work out
    share = min(1.0, (settings.cell_count or len(cells)) / len(cells))
    try:
        with vocabulary(_WORDS):
            drive = weakest_drive(cells, amplitude=settings.cell_peak, share=share, margin=settings.cell_margin or None)
    except AmhfError as error:
        return CellDesign(cells, reason=str(error))
    drive.margins, drive.chances  # noqa: B018 (so that they are worked out in the background)
    starts = np.random.default_rng(0).uniform(0, TAU, len(cells))
    return CellDesign(
        cells, drive, [spikes_under(*each, drive, _BEFORE, _AFTER) for each in zip(cells, starts, strict=True)]
    )


def _drive(settings: Settings) -> SharedDrive:
    if (result := _designed(settings)).drive is None:
        raise AmhfError(result.reason)
    return result.drive


class RecordingWidget(ExperimentWidget):
    """The PRCs of many cells, from recordings or tables, and the weakest drive that locks them all.

    This goes beyond the paper. Until the experiment has `cells`, it shows six simulated ones. `result` has the `cells`,
    the `drive` from `weakest_drive`, and the `spikes` of its raster. If there is no drive, its `reason` says why.

    Parameters
    ----------
    experiment, **options
        The `Experiment` to follow, and any of its settings, such as `cells`, as for `ExperimentWidget`.
    tab
        The tab in view: ``"Cells"``, ``"Margins"`` or ``"File"``.

    Raises
    ------
    AmhfError
        If an option is unknown or has a bad value.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> int(amhf.RecordingWidget(cell_count=4).result.drive.locked.sum())
    4
    """

    title = "One drive for many cells"
    _about = "Drop in spike times with their currents, .abf files or tables of PRCs."

    tab = Setting(_TABS[0], check.choice, _TABS)

    def build(self) -> Iterable[Any]:
        make, experiment, self._files = self.controls, self.experiment, _Files()
        hint = "Spike times and currents, .abf files, tables of PRCs, or a saved experiment. They add to your cells"
        self._upload = stock.FileUpload(
            accept=".abf,.csv,.tsv,.txt,.dat,.xlsx,.json", multiple=True, description="Open files", tooltip=hint
        )
        make.on_edit(self._upload, self._uploaded)
        self._source, self._questions = stock.HTML(classes=["amhf-source"]), Questions(self, self._answer, self._ask)
        hint = "How far a cell's rate may drift before it slips, as a share of that rate"
        slow: dict[str, Any] = {"continuous_update": False}
        margin = make.slider("cell_margin", "margin", hint, 0.0, 0.1, 0.005, readout_format=".1%", **slow)
        self._count = stock.Dropdown(description="cells to lock", tooltip="The search picks those that need least")
        make.on_edit(self._count, lambda text: experiment.update(cell_count=None if text == "all" else int(text)))
        self._peak = stock.Text(description="highest peak", tooltip="A limit on the drive", placeholder="none", **slow)
        make.on_edit(self._peak, lambda text: experiment.update(cell_peak=typed_number("“highest peak”", text)))
        self._cell = stock.Dropdown(
            description="cell", options=[""], tooltip="The cell whose period is shown, or that is removed"
        )
        self._period = stock.Text(
            description="its period", tooltip="With its unit", placeholder="such as 25 ms", **slow
        )
        make.on_edit(self._cell, lambda _: self._show_settings())
        make.on_edit(self._period, lambda text: self._change_cell(typed_period(text)), self._show_settings)
        remove = make.button("Remove it", "Leave this cell out", lambda: self._change_cell(None))
        clear = make.button("Remove all", "Go back to the simulated cells", lambda: self._set_cells([], "removal"))
        self._own = layout.grid(self._cell, self._period, layout.row(remove, clear))
        self.watch(experiment, ("cells", "cell_count", "cell_peak"), self._show_settings)
        self._show_settings()
        self._spikes, self._curves = Panel(0.33, 140), Panel(0.67, 140, hint="drag to zoom")
        self._wave, self._raster = Panel(0.33, 165), Panel(0.67, 165)
        self._table, form = formatting.summary(), StimulusForm(self, self._as_oscillator, _drive, self._set_time_unit)
        pages = [self._spikes, self._curves, self._wave, self._raster], [self._own, self._table]
        self._facts = formatting.summary()
        return (
            layout.grid(layout.row(self._upload, self._source), margin, self._count, self._peak),
            self._questions.box,
            layout.tabs(self, _TABS, *pages, [self._facts, *form.fields, layout.row(form.button), form.notes]),
        )

    def compute(self, settings: Settings) -> CellDesign:
        return _designed(settings)

    def draw(self, result: CellDesign, settings: Settings) -> str:
        cells, drive, names = result.cells, result.drive, names_of(result.cells)
        units, order = Units.of(cells[0].time_unit), sorted(range(len(cells)), key=lambda k: -(cells[k].period or 0))
        rows = [(k, names[k], color) for k, color in zip(order, by_frequency(len(cells)), strict=True)]
        self._draw_cells(cells, rows, units)
        self._table.value, self._facts.value = _table(result, rows, units), ""
        if drive is None:
            self._wave.hide()
            self._raster.hide()
            return ""
        self._draw_drive(result, drive, rows, units)
        sizes = [with_unit(value, drive.unit, 3) for value in (drive.power**0.5, drive.amplitude)]
        header, (size, peak) = ["period", "root mean square", "peak", "play it"], map(escape, sizes)
        self._facts.value = formatting.table_html(header, [[units.duration(drive.period), *sizes, "in a loop"]])
        locked = drive.locked.sum()
        return (
            f"At {units.rate(drive.frequency, 4)}, a root mean square of {size} (peak {peak}) locks <b>{locked} of "
            f"{len(cells)}</b> phase models. Given the errors, expect {drive.chances.sum():.1f} cells."
        )

    def notes(self, result: CellDesign, settings: Settings) -> Iterable[str]:
        yield from [result.reason] * bool(result.reason)
        doubts: dict[str, list[str]] = {}
        for z, name in zip(result.cells, names_of(result.cells), strict=True):
            for warning in getattr(z, "warnings", ()):
                doubts.setdefault(warning, []).append(name)
        for warning, names in doubts.items():
            yield f"{', '.join(names) if len(names) < 4 else f'{len(names)} cells'}: {warning}"

    def _draw_cells(self, cells: tuple[PeriodicCurve, ...], rows: list[tuple[int, str, str]], units: Units) -> None:
        rates, curves, phases = list[Series](), list[Series]([Rule(y=0)]), np.linspace(0, TAU, 97)
        for place, (index, name, color) in enumerate(rows):
            z, across = cells[index], place + 0.04 + 0.92 * phases / TAU
            if (spikes := getattr(z, "spikes", None)) is not None:
                first = spikes[: 1 + max(10, _MOST_SPIKES // len(cells))]
                each = first[1:] * units.per_time, TAU / np.diff(first) * units.per_frequency
                rates.append(Points(*each, color, name, size=6, in_legend=False))
            elif z.period:
                rates.append(Rule(y=TAU / z.period * units.per_frequency, color=color, label=name, in_legend=False))
            for band in confidence_band(z, phases):
                data = Data(band.x, band.y, f"{name}, {band.label}", "phase (rad)")
                curves.append(replace(band, x=np.append(across, across[::-1]), color=color, data=data))
            data = Data(phases, z(phases), x_label="phase (rad)")
            curves.append(Line(across, z(phases), color, name, in_legend=False, data=data))
        is_recorded = any(isinstance(series, Points) for series in rates)
        time = Axis(units.time_label("time")) if is_recorded else Axis("a table has no spikes", (0, 1), {0: ""})
        self._spikes.show(
            f"(a) {'The first spikes' if is_recorded else 'Rates'}", time, units.frequency_label("rate"), *rates
        )
        ticks = {place + 0.5: _tick(name, place, len(rows)) for place, (_, name, _) in enumerate(rows)}
        across_cells = Axis("one cycle of each cell, from the slowest", (0, len(rows)), ticks)
        heights = Axis("z", Axis("").fitted([series.arrays()[1] for series in curves[1:]] + [np.zeros(1)], 20).limits)
        self._curves.show("(b) Each cell's PRC", across_cells, heights, *curves)

    def _draw_drive(
        self, result: CellDesign, drive: SharedDrive, rows: list[tuple[int, str, str]], units: Units
    ) -> None:
        (time, force), period = drive_points(drive), drive.period * units.per_time
        axes = Axis(units.time_label("time"), (0, period)), f"force ({drive.unit})" if drive.unit else "force"
        self._wave.show(
            "(c) The drive", *axes, Rule(y=0), Line(time * units.per_time, force, label="drive", in_legend=False)
        )
        ticks: list[Series] = []
        for row, (index, name, color) in enumerate(rows):
            times, is_locked = result.spikes[index] * units.per_time, drive.locked[index]
            strokes = np.repeat(times, 3), np.tile([-row - 0.36, -row + 0.36, np.nan], len(times))
            label = name if is_locked else "not locked"
            ticks.append(
                Line(
                    *strokes,
                    color if is_locked else theme.GUIDE,
                    label,
                    in_legend=not is_locked,
                    data=Data(times, name, name),
                )
            )
        limits = -_BEFORE * period, _AFTER * period
        lines = Rule(x=period * np.arange(_AFTER)).across(limits, (0.5 - len(rows), 0.5))
        self._raster.show(
            "(d) The cells' spikes, before and after it starts",
            Axis(units.time_label("time"), limits),
            row_axis([_tick(name, row, len(rows)) for row, (_, name, _) in enumerate(rows)]),
            shading([0, limits[1]], (0.5 - len(rows), 0.5), theme.OPTIMAL, "drive on"),
            replace(lines, width=0.4, dashed=False),
            *ticks,
        )

    def _uploaded(self, files: Any) -> None:
        if not files:
            return
        with self.controls.quietly():
            self._upload.value = ()
        new = {file["name"]: bytes(file["content"]) for file in files}
        for name in (name for name in new if kind_of(name) == "experiment"):
            return take_up(self, stored_settings(new[name], name), [])
        self._questions.offer([])
        self._files = _Files({name: self._files.contents[name] for name in self._files.waiting} | new)
        self.attempt_in_background(self._files.read, self._add, self._ask)

    def _answer(self, name: str, given: Any) -> None:
        self._files = replace(self._files, answers=self._files.answers | understood(name, given))
        self.attempt_in_background(self._files.read, self._add, self._ask)

    def _ask(self) -> None:
        self._questions.offer(list(dict.fromkeys(self._files.asked)), self._files.choices, self._files.answers)
        if "advance" in self._questions.controls:
            with self.controls.quietly():
                self._questions.controls["advance"].value = self._files.advance

    def _add(self, cells: list[MeasuredCurve]) -> None:
        """Cells that are read again take their old places. Any other whose name is taken gets a number."""
        old = self.experiment.cells or ()
        kept = {name: z for name, z in zip(names_of(old), old, strict=True) if name not in self._files.names}
        self._files.names = []
        for z in cells:
            numbered = (z.name if count == 1 else f"{z.name} ({count})" for count in itertools.count(1))
            name = next(name for name in numbered if kept.get(name, z) == z)
            kept[name] = z if name == z.name else reinterpreted(z, name=name)
            self._files.names.append(name)
        self._set_cells([*kept.values()], "opening")
        if waiting := self._files.waiting:
            self.remark(
                f"Waiting for the spikes or the current that go with {', '.join(waiting)}. Open that file too. Name "
                "the two alike, as in cell1_spikes.csv and cell1_current.csv, or current.csv if all cells share it."
            )

    def _set_cells(self, cells: list[Any], action: str) -> None:
        self._toolbar.undoably(action, lambda: self.experiment.update(cells=cells or None))

    def _change_cell(self, changes: dict[str, Any] | None) -> None:
        """Give the chosen cell another period, or with no `changes` remove it."""
        cells, index = list(self.experiment.cells or example_cells()), self._cell.index
        if changes is None:
            return self._set_cells(cells[:index] + cells[index + 1 :], "removal")
        cells[index] = reinterpreted(check.instance("To be changed, a cell", cells[index], MeasuredCurve), **changes)
        self.experiment.cells = cells

    def _set_time_unit(self, unit: str) -> None:
        self.experiment.cells = [reinterpreted(z, time_unit=unit) for z in self.experiment.cells]

    def _as_oscillator(self) -> Settings:
        """The settings with the first cell in the oscillator's place, from which the form takes its units."""
        cells = self.experiment.cells or [None]
        return amended(self._own_view.snapshot(), set(), {"model": _example_model(), "curve": cells[0]})

    def _show_settings(self) -> None:
        cells, count, peak = self.experiment.cells or (), self.experiment.cell_count, self.experiment.cell_peak
        total, names = len(cells) or 6, [(name, str(k)) for k, name in enumerate(names_of(cells))]
        self._source.value = f"your cells: <b>{total}</b>" if cells else "simulated cells: 6"
        self._own.layout.display = None if cells else "none"
        with self.controls.quietly():
            set_options(
                self._count,
                ["all", *map(str, range(total - 1, 0, -1))],
                str(count) if (count or total) < total else "all",
            )
            self._peak.value = "" if peak is None else f"{peak:.12g}"
            if cells:
                set_options(self._cell, names, str(min(self._cell.index or 0, total - 1)))
                z = cells[self._cell.index]
                self._period.value = f"{z.period:.6g} {z.time_unit}".strip() if z.period else ""


_example_model = functools.cache(wang_buzsaki)


def _tick(name: str, place: int, count: int) -> str:
    """A cell's name if there is room for it, or else its place in the table of margins."""
    if count <= _MOST_NAMES and len(name) <= 14:
        return name
    return str(place + 1) * (place % (1 + count // 10) == 0)


def _table(result: CellDesign, rows: list[tuple[int, str, str]], units: Units) -> str:
    lines = []
    for place, (index, name, _) in enumerate(rows, 1):
        z, drive = result.cells[index], result.drive
        lines.append([str(place), name, units.rate(TAU / z.period, 4) if z.period else "unknown"])
        if drive is not None:
            margin = f"{drive.margins[index]:.1%}".replace("-", "−")
            lines[-1] += ["yes" if drive.locked[index] else "no", margin, f"{drive.chances[index]:.0%}"]
    header = ["", "cell", "own rate", "locks", "margin", "chance, given its errors"]
    return formatting.table_html(header[: len(lines[0])], lines)
