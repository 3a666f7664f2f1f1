"""Filling an empty compile cache in two more processes, while JupyterLab or Voilà starts."""

import subprocess
import sys

import numpy as np

import amhf_widgets as amhf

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
        for part in ("runs", "figures"):
            command = [sys.executable, "-P", "-m", __name__, part]
            subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


def _runs() -> None:
    """Compile the loop for forced runs, which takes about as long as all the rest. This needs no limit cycle."""
    dynamics, pieces = dynamics_of(amhf.models.fitzhugh_nagumo()), Forcing(amhf.Drive.sine(0.1, 0.16)).pieces
    states, sizes = np.ones((300, 2)), np.ones(2)
    scales = Scales.along(dynamics, states[:2], sizes, sizes, sizes)
    choose_integrator(Population(dynamics, states, {}), pieces, scales, 1e-3, "direct").advance()


def figures() -> None:
    """Compile all that the paper's notebook calls. Forced runs come last, when `_runs` has stored their loop."""
    neuron = amhf.reduce(amhf.models.fitzhugh_nagumo())
    neuron.phase_of(neuron.cycle(0))
    for name in ("PowerCurve", "PhaseResponse", "Locking", "PhasePlane", "ArnoldTongue", "Ensemble"):
        getattr(amhf, f"{name}Widget")().result  # noqa: B018
    cache.write(_DONE, b"")


if __name__ == "__main__":
    _runs() if sys.argv[1] == "runs" else figures()
