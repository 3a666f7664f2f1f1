"""Coupled ensembles under direct simulation, against SciPy, heyoka and Brian2."""

import functools
import tempfile

import numpy as np

import amhf_widgets as amhf
from amhf_widgets._support.progress import listening

from . import cases
from .peers import brian, dop853, taylor
from .report import Trial, comparison, installed, loosest, measure, missing, timed, warmed

_TOLERANCES = [float(f"{digit}e-{power}") for power in range(2, 10) for digit in (7, 5, 3, 2, 1)][1:]


def run() -> None:
    # Listening keeps progress bars from among the tables.
    with listening(lambda _: None), tempfile.TemporaryDirectory() as folder:
        _compare(cases.fitzhugh_nagumo(), f"{folder}/first", scipy=3e-6, heyoka=taylor.TOLERANCES[3], brian2=20)
        _compare(cases.hodgkin_huxley(), f"{folder}/second", scipy=1e-6, heyoka=taylor.TOLERANCES[8], brian2=32)


def _ours(case, tolerance):
    def run():
        options = {"initial": case.initial, "parameters": {"I": case.currents}, "coupling": case.coupling}
        return amhf.simulate(case.model, case.stimulus, case.periods, tolerance=tolerance, **options).final_state[:, 0]

    if tolerance is None:  # the first to run, so it bears the compilation
        return warmed("default tolerance", run)
    return Trial(f"tolerance = {tolerance:.0e}", lambda: timed(run))


def _compare(case, folder, **starts):
    """`starts` are where each peer's search for its loosest setting begins."""
    if installed("heyoka"):
        source, reference = "heyoka at 1e-13", taylor.ensemble(case, 1e-13).run()[0]
    else:
        source, reference = "DOP853 at 1e-10", dop853.ensemble(case, 1e-10).run()[0]

    def error_of(final):
        return float(np.abs(final - reference).max())

    def tuned(name, prepare, settings, start=None):
        return loosest(name, functools.partial(prepare, case), settings, error_of, case.bound, start)

    rows = [measure("amhf", _ours(case, None), error_of), ours := tuned("amhf", _ours, _TOLERANCES)]
    rows.append(tuned("SciPy DOP853", dop853.ensemble, dop853.TOLERANCES, starts["scipy"]))
    if installed("heyoka"):
        rows.append(tuned("heyoka", taylor.ensemble, taylor.TOLERANCES, starts["heyoka"]))
    else:
        rows.append(missing("heyoka", "heyoka"))
    if installed("brian2"):
        build = functools.partial(brian.ensemble, folder=folder)
        rows.append(tuned("Brian2", build, brian.STEPS_PER_CYCLE, starts["brian2"]))
    else:
        rows.append(missing("Brian2", "brian2"))
    variable, stimulus = case.model.stimulated, case.stimulus
    bound = f"{case.bound:g} {case.model.units[variable]}".strip()
    note = (
        f"I₀ = {stimulus.amplitude:g}, g = {case.coupling:g}, ω = {stimulus.carrier_ratio}Ω, optimal envelope, "
        f"{case.periods} periods. The error is the largest in the final {variable}, against {source} on the "
        f"original equation. The bound is {bound}, and ratios are to amhf at the loosest tolerance that meets it."
    )
    title = f"{len(case.currents)} coupled {case.model.name} neurons"
    comparison(title, note, rows, ours, case.bound, ("time a period", case.periods), usual=rows[0])
