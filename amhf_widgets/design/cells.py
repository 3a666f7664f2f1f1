"""One drive for many measured cells.

A cell locks if one period of the drive advances some starting phase by at least a turn, and another by at most a turn.
Those are two constraints for each cell, on its phase model, under which SLSQP lowers the power. Such drives are seldom
weak, so the averaged theory gives only the first guesses.
"""

import functools
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import make_interp_spline
from scipy.optimize import minimize

from .._support import checks as check
from .._support import polynomials
from .._support.checks import SECONDS, Array
from .._support.machine import one_thread
from .._support.polynomials import TAU
from .._support.progress import checkpoint, parallel_map, task
from .._support.vocabulary import is_on_screen, term
from ..errors import AmhfError
from ..reduction.phase_model import TABLE_PHASES, PhaseModel, checked_cell
from ..waveforms.carrier import ripple_of
from ..waveforms.curve import PeriodicCurve, units_for
from ..waveforms.drive import Drive, drive_of
from ..waveforms.forcing import Forcing
from ..waveforms.measured import MeasuredCurve, reinterpreted

_NODES, _STEPS = 64, 320
"""The drive is made of straight lines between this many nodes, and a period is integrated in this many steps."""
_SPREADING = make_interp_spline(range(_NODES + 1), np.eye(_NODES)[[*range(_NODES), 0]], k=1)(
    (np.arange(_STEPS) + 0.5) * _NODES / _STEPS
).T
"""The force in each step, for a unit at each node."""
_SQUARES = _SPREADING @ _SPREADING.T / _STEPS
_DEEPEST = 12.0
"""No drive may change the speed of the most sensitive cell's phase by more than this factor."""
_SPARE = 0.004
"""Each cell is kept inside its band by this share of half the spread of frequencies, which outweighs rounding."""
_GUESSES = 6
"""The number of first guesses at the shape. The best choice of cells tries each again from a lower frequency."""
_BLUR = 10
"""The harmonics that a blurred curve keeps."""


@dataclass(frozen=True)
class SharedDrive(Drive):
    """A `Drive` with the cells that it is meant for, as `weakest_drive` returns it.

    Attributes
    ----------
    cells
        Their curves, in the order given. The other attributes have an entry for each, and hold for the drive as it is,
        also after `with_amplitude`.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> import numpy as np
    >>> phases = np.linspace(0, 6.2, 40)
    >>> cells = [amhf.MeasuredCurve(phases, np.sin(phases), kind="ordinary", period=period) for period in (24, 25, 26)]
    >>> amhf.weakest_drive(cells).with_amplitude(0.04).locked.tolist()
    [False, True, False]
    """

    cells: tuple[PeriodicCurve, ...] = field(default=(), repr=False, compare=False, kw_only=True)

    @functools.cached_property
    def margins(self) -> Array:
        """The share by which each cell's natural frequency may change before it slips. It is negative if it does."""
        edges = np.array([model.edges(1) for model in self._models]) * np.array([[z.period] for z in self.cells]) / TAU
        return check.frozen(np.minimum(1 - edges[:, 0], edges[:, 1] - 1))

    @property
    def locked(self) -> NDArray[np.bool_]:
        """Whether each cell locks 1:1 on its phase model."""
        return self.margins > 0

    @functools.cached_property
    def chances(self) -> Array:
        """The share of its curve's held-out draws on which each cell locks. With no margin it is near 1/2."""

        def chance(index: int) -> Any:
            own = checked_cell(z := self.cells[index])
            draws = self._models[index].edge_draws(z, (own, own), 1)
            return self.locked[index] if draws is None else np.mean((draws[:, 0] < own) & (own < draws[:, 1]))

        return check.frozen(np.array(parallel_map("Trying the draws", chance, range(len(self.cells))), dtype=float))

    @functools.cached_property
    def _models(self) -> list[PhaseModel]:
        return [PhaseModel.under(z, Forcing(self)) for z in self.cells]


def weakest_drive(
    cells: Sequence[PeriodicCurve] | Mapping[str, PeriodicCurve],
    *,
    amplitude: float | None = None,
    share: float = 1.0,
    margin: float | None = None,
) -> SharedDrive:
    """Find the frequency and the waveform of zero mean and least power that lock many cells at 1:1.

    Each cell is its own phase model, with no averaging. The search is local, from several first guesses.

    Parameters
    ----------
    cells
        An ordinary PRC with a period for each cell, as a list or a dict. Units of time and of current are
        converted to the first cell's.
    amplitude
        The highest peak that the drive may have.
    share
        The share of the cells that must lock. The search chooses which.
    margin
        The share by which a cell's natural frequency may be off, and it still lock. By default there is next to none,
        or 1% if the cells have one frequency.

    Returns
    -------
    SharedDrive
        A `Drive`, which also says which cells are `locked`, by what `margins`, and with what `chances`.

    Raises
    ------
    AmhfError
        If a curve is not an ordinary one with a period, or its units cannot be converted. Also if no drive is
        found, and then the message names the cells that stand in the way.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> import numpy as np
    >>> phases = np.linspace(0, 6.2, 40)
    >>> cells = [amhf.MeasuredCurve(phases, np.sin(phases), kind="ordinary", period=period) for period in (24, 25, 26)]
    >>> drive = amhf.weakest_drive(cells)
    >>> print(f"{drive.period:.1f} {drive.amplitude:.2f}", drive.locked.all())
    25.0 0.08 True
    """
    curves = checked_cells("cells", cells)
    frequencies, needed = np.array([*map(checked_cell, curves)]), check.number("share", share, 1e-9, 1) * len(curves)
    peak = math.inf if amplitude is None else check.positive(term("amplitude"), amplitude)
    margin = None if margin is None else check.number("margin", margin, 0, 0.5)
    search = _Search(np.array([z(TABLE_PHASES) for z in curves]), frequencies, peak, margin)
    with task("Designing the drive"), one_thread(_NODES):
        if (found := search.best(count := math.ceil(needed - 1e-9))) is None:
            raise _refusal(search, count, names_of(curves))
    drive = drive_of(polynomials.straight_lines(found.nodes), found.frequency, "weakest")
    known = {name: max(units_for(z)[name] for z in curves) for name in ("time_unit", "unit")}
    return SharedDrive(ripple_of(drive), min(drive.amplitude, peak), found.frequency, "weakest", cells=curves, **known)


def checked_cells(name: str, cells: object) -> tuple[PeriodicCurve, ...]:
    """A user's list or dict of curves, in the units of the first that has them."""
    curves = list(cells.values()) if isinstance(cells, Mapping) else cells
    if not isinstance(curves, list | tuple) or not curves or not all(isinstance(z, PeriodicCurve) for z in curves):
        raise AmhfError(f"{name} must be a list of one or more curves, as load_curves and estimate_prc give them.")
    time_unit, unit = (
        next(filter(None, (getattr(z, key) for z in curves)), "") for key in ("time_unit", "stimulus_unit")
    )
    return tuple(_converted(z, own, time_unit, unit) for z, own in zip(curves, names_of(curves), strict=True))


def _converted(z: PeriodicCurve, name: str, time_unit: str, unit: str) -> PeriodicCurve:
    """A time gained for each charge is one over a current, so the values depend on the unit of current alone."""
    if z.time_unit in ("", time_unit) and z.stimulus_unit in ("", unit):
        return z
    if not (isinstance(z, MeasuredCurve) and (factor := _amperes(unit) / _amperes(z.stimulus_unit)) > 0):
        raise AmhfError(
            f"The cells must share their units, but {name} has {z.time_unit!r} and {z.stimulus_unit!r}, and an earlier "
            f"one {time_unit!r} and {unit!r}. Only currents are converted, so give each a unit such as pA."
        )
    longer = SECONDS[z.time_unit] / SECONDS[time_unit] if z.time_unit else 1.0
    period, spikes = (None if times is None else times * longer for times in (z.period, z.spikes))
    return reinterpreted(
        z, period=period, spikes=spikes, scale=z.scale * factor, time_unit=time_unit, stimulus_unit=unit
    )


def _amperes(unit: str) -> float:
    """The size of a unit such as nA or pC/ms, or NaN if it is no current."""
    found = re.fullmatch(r"([pnuµμm]?)(?:A|C/(m?s))", unit)
    return (
        {"p": 1e-12, "n": 1e-9, "m": 1e-3, "": 1}.get(found[1], 1e-6) / SECONDS[found[2] or "s"] if found else math.nan
    )


def names_of(cells: Sequence[PeriodicCurve]) -> list[str]:
    """Each cell's own name, or else its place in the list."""
    return [getattr(z, "name", "") or f"cell {place}" for place, z in enumerate(cells, 1)]


@dataclass(frozen=True, order=True)
class _Found:
    """A drive for the cells with the indices `members`. It locks them all if it has no `shortfall`."""

    shortfall: float
    power: float
    members: NDArray[np.intp] = field(compare=False)
    frequency: float = field(compare=False)
    nodes: Array = field(compare=False)
    x: Array = field(compare=False)


@dataclass(frozen=True, eq=False)
class _Search:
    """The cells, as a table and a natural frequency each, and the limits."""

    tables: Array
    frequencies: Array
    peak: float
    margin: float | None

    def best(self, count: int, tries: int = 4) -> _Found | None:
        """The weakest drive that is found for any `count` of the cells, among the `tries` likeliest choices of them."""
        strengths, tunings = (
            self.tables.std(axis=1) + 1e-300,
            np.geomspace(min(self.frequencies), max(self.frequencies), 400),
        )
        needs = (np.abs(tunings[:, None] / self.frequencies - 1) + (self.margin or 1e-9)) / strengths
        chosen = np.sort(np.argsort(needs, axis=1)[:, :count], axis=1)
        order = np.argsort(np.take_along_axis(needs, chosen, axis=1).max(axis=1))
        groups = [np.array(group) for group in dict.fromkeys(map(tuple, chosen[order]))][:tries]
        # The guesses are tried on blurred curves, where the search is quick, and only the best go on to the true ones.
        damping = 1 / (1 + (np.arange(self.tables.shape[1] // 2 + 1) / _BLUR) ** 6)
        blurred = np.fft.irfft(np.fft.rfft(self.tables[:, :-1]) * damping)
        rough = replace(self, tables=np.column_stack([blurred, blurred[:, 0]]))
        cases = [(group, k) for rank, group in enumerate(groups) for k in range(3 if rank else 2 * _GUESSES)]
        found = sorted(parallel_map("Designing the drive", lambda case: rough.descend(*case), cases))
        best = min(parallel_map("Designing the drive", lambda each: self.descend(each.members, each.x), found[:2]))
        return None if best.shortfall else best

    def descend(self, members: NDArray[np.intp], guess: int | Array) -> _Found:
        """SLSQP from a first guess or an earlier `x`, which holds the nodes, the frequency and a costly shortfall."""
        tables, frequencies = self.tables[members], self.frequencies[members]
        middle, spread = math.sqrt(frequencies.min() * frequencies.max()), np.ptp(np.log(frequencies)) / 2
        margin = self.margin if self.margin is not None else 0.01 * (spread < 1e-6)
        reach, margin = spread + margin + 1e-6, margin + _SPARE * (spread + margin) + 1e-6
        strengths = tables.std(axis=1) + 1e-300
        peak = min(self.peak, _DEEPEST / np.abs(tables).max())
        size = min(reach / strengths[[frequencies.argmin(), frequencies.argmax()]].mean(), peak)

        @functools.lru_cache(maxsize=1)
        def excesses(packed: bytes) -> tuple[Array, Array]:
            checkpoint()
            x = np.frombuffer(packed)
            values, rows = _excesses(tables, frequencies, margin, size * x[:_NODES], middle * math.exp(reach * x[-2]))
            return values / reach + x[-1], np.column_stack(
                [rows[:, :-1] * size / reach, rows[:, -1], np.ones(len(rows))]
            )

        rounds = 1 if isinstance(guess, int) else 3
        if isinstance(guess, int):
            nodes = np.clip(_guess(tables, frequencies, guess % _GUESSES), -peak / size, peak / size)
            guess = np.append(nodes, [-0.5 * (guess // _GUESSES), 1])
        balance = np.append(np.ones(_NODES), [0, 0])
        farthest = 1 + 0.3 / (reach + 0.1)
        further = functools.partial(
            minimize,
            lambda x: 10 * (x[:_NODES] @ _SQUARES @ x[:_NODES]) + 2000 * x[-1],
            jac=lambda x: np.append(20 * _SQUARES @ x[:_NODES], [0, 2000]),
            method="SLSQP",
            bounds=[(-peak / size, peak / size)] * _NODES + [(-farthest, farthest), (0, None)],
            constraints=[
                {"type": "ineq", "fun": lambda x: excesses(x.tobytes())[0], "jac": lambda x: excesses(x.tobytes())[1]},
                {"type": "eq", "fun": balance.__matmul__, "jac": lambda _: balance},
            ],
            options={"maxiter": 40, "ftol": 1e-4},
        )
        result = further(guess)
        for _ in range(rounds):  # a guess that still falls far short is given up
            result = further(result.x) if not result.success and result.x[-1] < 0.03 else result
        x, nodes = result.x, size * (result.x[:_NODES] - result.x[:_NODES].mean())
        shortfall = max(0.0, x[-1] - excesses(x.tobytes())[0].min() - _SPARE / 4)
        return _Found(shortfall, float(nodes @ _SQUARES @ nodes), members, middle * math.exp(reach * x[-2]), nodes, x)


def _guess(tables: Array, frequencies: Array, which: int) -> Array:
    """A drive of unit power, which in theory hurries the slow cells at one lead, and holds the fast at another."""
    curves, ranks = tables[:, : -1 : (tables.shape[1] - 1) // _NODES], np.argsort(frequencies)
    curves = (curves - curves.mean(axis=1, keepdims=True)) / (curves.std(axis=1, keepdims=True) + 1e-300)
    slow, fast = curves[ranks[: -(-len(ranks) // 3)]].mean(axis=0), curves[ranks[-len(ranks) // 3 :]].mean(axis=0)
    shapes = [slow - np.roll(fast, shift * _NODES // _GUESSES) for shift in (3, 2, 4, 1, 5)]
    shapes = [np.sin(np.arange(_NODES) * TAU / _NODES), *sorted(shapes, key=lambda shape: -shape.std())]
    return shapes[which] / (shapes[which].std() or 1)


def _excesses(tables: Array, frequencies: Array, margin: float, nodes: Array, frequency: float) -> tuple[Array, Array]:
    """The turns by which each cell can lead when it is slow, and lag when it is fast; and their slopes.

    The slopes are by each node, and by the logarithm of the drive's frequency.
    """
    forces, durations = (nodes @ _SPREADING)[:, None], np.full(_STEPS, TAU / frequency / _STEPS)
    values, rows = [], []
    for table, own in zip(tables, frequencies, strict=True):
        model = PhaseModel(table, durations, forces)
        for side in (1, -1):
            advance, path = model.extreme(speed := own * (1 - side * margin), side, 32, 3)
            phases, gains = (column[:, 0] for column in model.sensitivity(speed, path))
            pushes = gains * np.interp(phases % TAU, TABLE_PHASES, table)
            values.append(side * (advance / TAU - 1))
            rows.append(side / TAU * np.append(_SPREADING @ pushes, -gains.sum() - pushes @ forces[:, 0]))
    return np.array(values), np.array(rows)


def _refusal(search: _Search, count: int, names: list[str]) -> AmhfError:
    """Which cells stand in the way, and the ways out that have been seen to work."""
    found = next(filter(None, (search.best(fewer, 1) for fewer in range(count - 1, 0, -1))), None)
    others = [name for index, name in enumerate(names) if found is None or index not in found.members]
    ways = []
    if search.peak < math.inf and (free := replace(search, peak=math.inf).best(count, 1)):
        enough = float(f"{1.01 * np.abs(free.nodes).max():.3g}")
        ways += [f"raise {term('amplitude')} to {enough:g} at most"] * bool(replace(search, peak=enough).best(count, 1))
    if found:
        share = len(found.members) / len(names)
        fewer = (
            f"“cells to lock” to {len(found.members)}"
            if is_on_screen()
            else f"share to {math.floor(1000 * share) / 1000}"
        )
        ways.append(f"lower {fewer}, which leaves them out")
    return AmhfError(
        f"No drive{' under this peak' * (search.peak < math.inf)} was found that locks {count} of the {len(names)} "
        f"cells. In the way, too far from the rest in rate or too weak in response: {', '.join(others)}. "
        f"To get a drive, {', or '.join(ways or ['lower the margin, or check that the curves are not flat'])}."
    )
