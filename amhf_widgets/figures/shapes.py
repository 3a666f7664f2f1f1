"""Shapes that the widgets draw: bars, shaded spans, envelopes, and a period as a clock face."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support.checks import Array
from .._support.polynomials import TAU, subdivide
from ..models.model import Model, dynamics_of
from ..waveforms.envelope import Envelope, profile_of
from . import theme
from .plot import Area, Data, Line, Series, Text, moving

_MANY_PULSES = 400
_LONGEST_CHORD = TAU / 180


def named(line: Line, index: Any, anchor: tuple[float, float]) -> list[Series]:
    """A line with its label written at one of its points, and not in the legend."""
    x, y = line.arrays()
    return [replace(line, in_legend=False), Text(x[index], y[index], line.color, text=line.label, anchor=anchor)]


def bar(left: float, right: float, row: int, name: str, color: str, label: str) -> Area:
    """A level bar in the row of a `row_axis` that has this `name`."""
    return Area(*boxes([left, right], -row - 0.32, -row + 0.32), color, label, 0.9, data=Data([left, right], name))


def shading(spans: ArrayLike, limits: tuple[float, float], color: str, label: str, **look: Any) -> Area:
    """A pale box over the whole height for each (start, end). A table has the starts and the ends."""
    edges = np.ravel(spans)
    return Area(
        *boxes(edges, *limits), color, label, 0.13, data=Data(edges, np.resize(["start", "end"], len(edges))), **look
    )


def boxes(spans: ArrayLike, bottom: float, top: float) -> tuple[Array, Array]:
    """The outline of one box for each (left, right), for an `Area`."""
    edges = np.reshape(spans, (-1, 2)).astype(float)
    return np.repeat(edges.ravel(), 2), np.tile([bottom, top, top, bottom], len(edges)).astype(float)


def outline(envelope: Envelope) -> tuple[Array, Array]:
    """ψ over one period, with upright edges, starting and ending on zero."""
    knots = profile_of(envelope).polynomial.x
    if not envelope.is_on_off or len(knots) > _MANY_PULSES:
        x = np.linspace(0, TAU, 721)
        return np.concatenate([[0], x, [TAU]]), np.concatenate([[0], envelope(x), [0]])
    return np.repeat(knots, 2), np.concatenate([[0], np.repeat(profile_of(envelope).polynomial.c[0], 2), [0]])


def plot_phases(knots: Array) -> Array:
    """Phases from 0 to 2π at which to draw a curve: its knots, and enough between them that it looks smooth."""
    kept = knots[:: 1 + len(knots) // 1500]
    parts = np.maximum(np.ceil(np.diff(kept) / _LONGEST_CHORD), 2 if len(knots) < 500 else 1)
    return np.union1d([0, TAU], subdivide(kept, parts) % TAU)


def plane(model: Model) -> tuple[int, int]:
    """The variables of the phase plane: the observed one, and the last other, which is usually the slow one.

    With a stimulated parameter it is the second, since the last may be a receptor that rests until an input comes.
    """
    last = len(model.variables) - 1 if dynamics_of(model).input is None else 1
    return dynamics_of(model).stimulated, last if dynamics_of(model).stimulated != last else 0


def by_frequency(count: int) -> list[str]:
    """A colour for each oscillator, from the slowest to the fastest."""
    stops = np.array([list(bytes.fromhex(color[1:])) for color in theme.SLOW_TO_FAST])
    channels = [np.interp(np.linspace(0, len(stops) - 1, count), np.arange(len(stops)), stop) for stop in stops.T]
    return [f"#{bytes(color).hex()}" for color in np.rint(channels).astype(np.uint8).T.tolist()]


def peak_times(leads: Array) -> Array:
    """When an oscillator with this lead reaches phase 0, as a share of the stimulus's period."""
    return -leads / TAU % 1


def on_clock(shares: ArrayLike, radius: ArrayLike) -> tuple[Array, Array]:
    """x and y on a face where a period runs clockwise from the top."""
    angles = TAU * np.asarray(shares)
    return np.multiply(radius, np.sin(angles)), np.multiply(radius, np.cos(angles))


def ring(inner: ArrayLike, outer: ArrayLike, shares: Array) -> tuple[Array, Array]:
    """The outline of what lies between two radii, which may vary along `shares`."""
    radii = [np.broadcast_to(radius, shares.shape) for radius in (outer, inner)]
    return on_clock(np.append(shares, shares[::-1]), np.append(radii[0], radii[1][::-1]))


def pulse_ring(envelope: Envelope, inner: float, outer: float) -> tuple[Array, Array]:
    """The envelope on the clock face, rising from the inner radius."""
    phases, levels = outline(envelope)
    along = np.union1d(np.arange(len(phases)), np.interp(np.linspace(0, TAU, 181), phases, np.arange(len(phases))))
    phases, levels = (np.interp(along, np.arange(len(values)), values) for values in (phases, levels))
    return ring(inner, inner + levels * (outer - inner), phases / TAU)


def bursts(envelope: Envelope, stimulated: np.ndarray, limits: tuple[float, float], look: Area) -> list[Series]:
    """The envelope behind a plot of a few periods. `stimulated` says, for each frame, which of them have it on."""
    phases, levels = outline(envelope)
    y = limits[0] + levels * (limits[1] - limits[0])
    return [
        moving(replace(look, x=times, y=y, data=Data(times, levels, y_label="ψ")), on)
        for times, on in zip(np.add.outer(range(stimulated.shape[1]), phases / TAU), stimulated.T, strict=True)
    ]
