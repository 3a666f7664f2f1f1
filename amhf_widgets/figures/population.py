"""Shapes for watching a population: colours by frequency, a period drawn as a clock face, and bursts in time."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .._support.checks import Array
from .._support.polynomials import TAU
from ..waveforms.envelope import Envelope
from . import theme
from .series import Area, Data, Series, moving, outline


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
