"""The Arnold tongues of Fig. 4: the locking interval against amplitude, by theory and by simulation."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from .._integrators.choice import Method
from .._support.checks import Array
from .._support.progress import parallel_map
from ..errors import AmhfError
from ..locking.phase_equation import Band, locking_interval
from ..models.model import Model
from ..waveforms.curve import PeriodicCurve
from ..waveforms.stimulus import Stimulus
from .edges.band import mild_bands, simulated_locking_interval


@dataclass(frozen=True, eq=False)
class Tongue:
    """One envelope's tongue.

    Attributes
    ----------
    stimulus, band
        The stimulus at its own amplitude, and its locking interval by theory.
    amplitudes, simulated
        Rows of (Ω⁽⁻⁾ − Ω, Ω⁽⁺⁾ − Ω) found by simulation at each amplitude; NaN where there is none.
    """

    stimulus: Stimulus
    band: Band
    amplitudes: Array
    simulated: Array
    warnings_by_amplitude: tuple[tuple[str, ...], ...]

    @property
    def warnings(self) -> tuple[str, ...]:
        """What went wrong or is doubtful, by amplitude."""
        rows = zip(self.amplitudes, self.warnings_by_amplitude, strict=True)
        return tuple(f"At I₀ = {amplitude:.3g}: {text}" for amplitude, warnings in rows for text in warnings)

    def theory(self, amplitudes: Array) -> Array:
        """Rows of (Ω⁽⁻⁾ − Ω, Ω⁽⁺⁾ − Ω), which grow as the square of the amplitude."""
        edges = np.array([self.band.low, self.band.high]) - self.stimulus.frequency
        return np.outer((amplitudes / (self.stimulus.amplitude or 1)) ** 2, edges)


def tongues(
    z: PeriodicCurve, model: Model | None, stimuli: Sequence[Stimulus], amplitudes: Array, method: Method
) -> list[Tongue]:
    """The tongue of each stimulus. With no model there is theory alone."""

    def together(stimulus: Stimulus) -> Sequence[Band | None]:
        return mild_bands(model, stimulus, amplitudes, method) if model else [Band(np.nan, np.nan)] * len(amplitudes)

    def alone(case: tuple[Stimulus, float]) -> Band:
        try:
            return simulated_locking_interval(cast(Model, model), case[0].with_amplitude(case[1]), method=method)
        except AmhfError as error:
            return Band(np.nan, np.nan, (str(error),))

    mild = parallel_map("Finding the edges", together, stimuli)
    cases = zip(itertools.product(stimuli, amplitudes), itertools.chain(*mild), strict=True)
    rest = iter(parallel_map("Finding the edges", alone, [case for case, band in cases if band is None]))
    found = []
    for stimulus, bands in zip(stimuli, mild, strict=True):
        own = [band or next(rest) for band in bands]
        simulated = np.array([(band.low, band.high) for band in own]) - stimulus.frequency
        warnings = tuple(band.warnings for band in own)
        found.append(Tongue(stimulus, locking_interval(z, stimulus), amplitudes, simulated, warnings))
    return found
