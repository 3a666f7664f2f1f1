"""A noisy ensemble beside Brian2's, and the growth of the collective PRC with its population."""

import dataclasses
import tempfile
import tracemalloc

import numpy as np

import amhf_widgets as amhf
from amhf_widgets._support.progress import listening
from amhf_widgets.reduction.collective import reduce_population

from . import cases
from .peers import brian
from .report import comparison, duration, installed, loosest, measure, missing, table, timed, warmed

_NOISE, _COUNT, _BOUND = 0.02, 3000, 0.01
_TOLERANCES = [5e-2, 1e-2, 2e-3, 2e-4]


def run() -> None:
    with listening(lambda _: None), tempfile.TemporaryDirectory() as folder:
        _noisy(folder)
        _collective()


def _noisy(folder):
    """The neurons are alike and start together, so the spread of their phases is the work of the noise alone."""
    usual = cases.fitzhugh_nagumo()
    neuron = amhf.reduce(usual.model)
    case = dataclasses.replace(usual, currents=np.full(_COUNT, 0.5), initial=neuron.cycle(np.zeros(_COUNT)))

    def final(tolerance, count=_COUNT):
        options = {"initial": neuron.cycle(np.zeros(count)), "coupling": case.coupling, "noise": _NOISE, "seed": 0}
        return amhf.simulate(case.model, case.stimulus, case.periods, tolerance=tolerance, **options).final_state

    def statistics(states):
        phases = amhf.simulate(case.model, case.stimulus, 1, initial=states, keep_states=True).phases[0]
        return np.exp(1j * phases).mean()

    reference = statistics(final(1e-5, 10 * _COUNT))

    def error_of(states):
        return abs(statistics(states) - reference)

    def ours(tolerance):
        return warmed(f"tolerance = {tolerance:.0e}" if tolerance else "default tolerance", lambda: final(tolerance))

    rows = [measure("amhf", ours(None), error_of), tuned := loosest("amhf", ours, _TOLERANCES, error_of, _BOUND)]
    if installed("brian2"):
        build = lambda steps: brian.ensemble(case, steps, folder, _NOISE)  # noqa: E731
        rows.append(loosest("Brian2", build, brian.STEPS_PER_CYCLE, error_of, _BOUND))
    else:
        rows.append(missing("Brian2", "brian2"))
    note = (
        f"σ = {_NOISE}, {case.periods} periods of the paper's stimulus. The error is that of the complex order "
        f"parameter at the end, against ten times as many neurons at a tolerance of 1e-5. The bound is {_BOUND}, and "
        f"sampling alone gives about {np.sqrt((1 - abs(reference) ** 2) / _COUNT):.3f}."
    )
    comparison(f"{_COUNT} noisy, coupled neurons", note, rows, tuned, _BOUND, ("time a period", case.periods))


def _collective():
    def whole(count):
        reduce_population.cache_clear()
        currents = np.linspace(0.47, 0.53, count)
        return amhf.reduce(amhf.models.fitzhugh_nagumo(), parameters={"I": currents}, coupling=0.02).effective_prc

    rows = []
    for count in (20, 200, 2000):
        seconds = min(timed(whole, count)[1] for _ in range(3))
        tracemalloc.start()
        whole(count)
        rows.append([f"{count:,}", duration(seconds), f"{tracemalloc.get_traced_memory()[1] / 1e6:.1f} MB"])
        tracemalloc.stop()
    table("The collective PRC", ["neurons", "time", "peak memory"], rows, "I from 0.47 to 0.53, g = 0.02, best of 3.")
