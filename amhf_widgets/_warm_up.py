"""The small runs by which a second process compiles the engine ahead of its use."""

import numpy as np

from ._compiler import ahead
from ._integrators.choice import choose_integrator
from ._integrators.problem import Population, Scales
from .design.pontryagin import optimal_envelope
from .models.gallery import fitzhugh_nagumo
from .models.model import dynamics_of
from .reduction.phase_reduction import reduce
from .simulation.runs import simulate
from .waveforms.envelope import Envelope
from .waveforms.forcing import Forcing
from .waveforms.stimulus import Stimulus


def main() -> None:
    """Compile what the paper's notebook needs."""
    ahead.run(_compile)


def _compile() -> None:
    model, stimulus = fitzhugh_nagumo(), Stimulus(Envelope.from_pulses([(0, 1)]), 10, 0.16)
    # Forced runs come first, and with no limit cycle, because the first process is busy compiling the search for one.
    states, sizes = np.ones((300, 2)), np.ones(2)
    scales = Scales.along(dynamics_of(model), states[:2], sizes, sizes, sizes)
    population = Population(dynamics_of(model), states, {})
    choose_integrator(population, Forcing(stimulus).pieces, scales, 1e-3, "direct", shortcuts=True).advance()
    simulate(model, stimulus, 1, keep_states=True).order()
    optimal_envelope(reduce(model).effective_prc, 0.21)
