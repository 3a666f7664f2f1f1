"""Filling an empty compile cache in a second process, while JupyterLab or Voilà starts."""

import subprocess
import sys

import numpy as np

from . import Envelope, Stimulus, models, optimal_envelope, reduce, simulate
from ._compiler import cache
from ._integrators.choice import choose_integrator
from ._integrators.problem import Population, Scales
from .models.model import dynamics_of
from .waveforms.forcing import Forcing

_DONE = "warmed up"


def start() -> None:
    """Run this module in the background, unless it has run before or there is no cache to fill."""
    if cache.folder() and cache.read(_DONE) is None:
        # With -P, no file in the user's folder is taken for a module.
        subprocess.Popen([sys.executable, "-P", "-m", __name__], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


if __name__ == "__main__":
    model, stimulus = models.fitzhugh_nagumo(), Stimulus(Envelope.from_pulses([(0, 1)]), 10, 0.16)
    # Forced runs come first, and with no limit cycle, since a notebook that starts at once compiles that itself.
    states, sizes, dynamics = np.ones((300, 2)), np.ones(2), dynamics_of(model)
    scales = Scales.along(dynamics, states[:2], sizes, sizes, sizes)
    choose_integrator(
        Population(dynamics, states, {}), Forcing(stimulus).pieces, scales, 1e-3, "direct", shortcuts=True
    ).advance()
    simulate(model, stimulus, 1, keep_states=True).order()
    optimal_envelope(reduce(model).effective_prc, 0.21)
    cache.write(_DONE, b"")
