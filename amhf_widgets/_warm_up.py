"""Filling an empty compile cache in a second process, while JupyterLab or Voilà starts."""

import subprocess
import sys

from . import Envelope, Stimulus, models, optimal_envelope, reduce, simulate
from ._compiler import cache

_DONE = "warmed up"


def start() -> None:
    """Run this module in the background, unless it has run before or there is no cache to fill."""
    if cache.folder() and cache.read(_DONE) is None:
        # With -P, no file in the user's folder is taken for a module.
        subprocess.Popen([sys.executable, "-P", "-m", __name__], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


if __name__ == "__main__":
    model = models.fitzhugh_nagumo()
    neuron = reduce(model)
    stimulus = Stimulus(Envelope.from_pulses([(0, 1)]), 10, neuron.frequency)
    simulate(model, stimulus, 1, parameters={"I": [0.5] * 300}, keep_states=True).order()
    optimal_envelope(neuron.effective_prc, 0.21)
    cache.write(_DONE, b"")
