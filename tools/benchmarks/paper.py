"""What a user waits for: the paper's notebook, its slowest figures, a new process and a new model."""

import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from cells import STEP, recording
from lab import jupyterlab

import amhf_widgets as amhf
from amhf_widgets._support.progress import listening
from amhf_widgets.reduction.limit_cycle import cycle_of
from amhf_widgets.reduction.phase_plane import PhasePlane
from amhf_widgets.reduction.recordings import example_cells

from .report import duration, table, timed

_TEN = Path(__file__).parents[2] / "tests" / "data" / "ten_variables.ode"
_PRC = "import amhf_widgets as amhf; amhf.reduce({}).effective_prc(0)"
_CELL = "v{0}' = v{0} - v{0}^3/3 - w{0} + .5 + .1*(v{1} + v{2} - 2*v{0})\nw{0}' = .08*(v{0} + .7 - .8*w{0})\n"
_NETWORK = "".join(_CELL.format(i, (i + 1) % 100, (i - 1) % 100) + f"v{i}(0) = {1 + i / 1000}\n" for i in range(100))
_RING = f"amhf.models.from_text({_NETWORK!r})"
_NOISY = {"parameters": {"I": np.linspace(0.488336, 0.5, 200)}, "coupling": 0.002, "noise": 0.01}
_WATCH = """() => {
    const [start, drawn] = [performance.now(), () => document.querySelector("canvas.amhf-film")];
    const look = () => (drawn() ? (window.firstFigure = (performance.now() - start) / 1000) : setTimeout(look, 20));
    look();
}"""
_PEAK = "import resource; print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024)"


def run() -> None:
    rows = []
    for reading, states in ((0, ["at once on a new machine"]), (10, ["10 s after the page opens on one", "warm"])):
        with tempfile.TemporaryDirectory() as folder, jupyterlab(folder, {"AMHF_CACHE_DIR": f"{folder}/cache"}) as lab:
            for state in states:
                with lab.open("paper.ipynb") as notebook:
                    notebook.page.wait_for_timeout(1000 * reading)
                    notebook.page.evaluate(_WATCH)
                    whole = timed(notebook.run_all)[1]
                    first = duration(notebook.page.evaluate("firstFigure"))
                    rows.append(
                        [f"Run All, {state}: the first figure, and all", f"{first}, {duration(whole)}", "2.5 s, 5 s"]
                    )
                    if sys.platform == "linux":
                        rows.append(
                            ["its kernel's peak memory", f"{int(notebook.python(_PEAK)) / 1e6:.0f} MB", "450 MB"]
                        )
    with tempfile.TemporaryDirectory() as folder, jupyterlab(folder) as lab:
        for name in ("LockingWidget", "EnsembleWidget", "CoordinatedResetWidget"):
            rows.append(
                [f"`{name}` for Hodgkin–Huxley, until the page shows it", duration(_first_sight(lab, name)), "1.5 s"]
            )
    neuron, ten = amhf.reduce(amhf.models.fitzhugh_nagumo()), amhf.load_model(_TEN)
    z, frequency, first = neuron.effective_prc, neuron.frequency, next(iter(ten.parameters))
    curves = [
        amhf.reduce(neuron.model.with_parameters(I=current)).effective_prc for current in np.linspace(0.5, 0.501, 10)
    ]
    planes = [*map(cycle_of, curves)]
    values = iter(ten.parameters[first] * np.linspace(1, 1.01, 10))
    band = frequency - 0.001, frequency + 0.001
    response, pulse = amhf.reduce(amhf.models.subthalamic_neuron()).pulse_response, amhf.Pulse.biphasic(10, 0.06)
    pulses = [amhf.Pulse.biphasic(height, 0.06) for height in range(11, 21)]
    rates = list(np.linspace(0.125, 0.126, 10))
    squid = amhf.models.hodgkin_huxley()
    spikes, current = recording("noise", 15_200, 0)
    current = np.repeat(current, 5)
    cases = [
        ("all of Fig. 5", lambda: amhf.EnsembleWidget().result, "4 s"),
        ("the whole power curve, for a new effective PRC", lambda: amhf.power_curve(curves.pop()), "50 ms"),
        ("a new process: import, then a PRC", lambda: _process("amhf.models.fitzhugh_nagumo()"), "2.5 s"),
        (
            "ten variables, after a change of parameter",
            lambda: amhf.reduce(ten.with_parameters(**{first: next(values)})).effective_prc,
            "0.5 s",
        ),
        ("the isochrons of a new two-variable model", lambda: PhasePlane(planes.pop(), (0, 1)).isochron(0), "1 s"),
        ("`optimal_stimulus`", lambda: amhf.optimal_stimulus(z, 39.9, 19.5, frequency), "0.5 s"),
        ("`cheapest_stimulus`", lambda: amhf.cheapest_stimulus(z, *band, 25), "0.5 s"),
        ("the same at a fixed frequency", lambda: amhf.cheapest_stimulus(z, *band, 30, frequency=frequency), "0.5 s"),
        ("a pulse response of the subthalamic neuron", lambda: response(pulses.pop()), "1 s"),
        ("`optimal_train`", lambda: amhf.optimal_train(response(pulse), rates.pop(), 5, 1000 / 130), "0.5 s"),
        ("`estimate_prc`, for ten minutes at 20 kHz", lambda: amhf.estimate_prc(spikes, current, STEP / 5), "10 s"),
        ("`weakest_drive`, for six cells", lambda: amhf.weakest_drive(example_cells()), "10 s"),
        *(
            (f"`{kind.__name__}`, for Hodgkin–Huxley", lambda kind=kind: kind(model=squid).result, "–")
            for kind in (amhf.LockingWidget, amhf.EnsembleWidget, amhf.CoordinatedResetWidget)
        ),
        (
            "`quietest_stimuli`, for 200 neurons",
            lambda: amhf.quietest_stimuli(neuron.model, 30, 0.21, **_NOISY),
            "10 s",
        ),
    ]
    with listening(lambda _: None):
        for name, function, goal in cases:
            rows.append([name, duration(statistics.median([timed(function)[1] for _ in range(6)][1:])), goal])
    for name, model, goal in (
        ("ten variables, from file", f"amhf.load_model({str(_TEN)!r})", "20 s"),
        ("a ring of 100 neurons, 200 variables, from text", _RING, "15 s"),
    ):
        with tempfile.TemporaryDirectory() as folder:
            cold = timed(_process, model, AMHF_CACHE_DIR=folder)[1]
        rows.append([f"{name} to PRC in a new process with an empty cache", duration(cold), goal])
    ring = amhf.models.from_text(_NETWORK.replace(".08", f"{0.08 + np.random.default_rng().uniform(0, 1e-6)}"))
    with listening(lambda _: None):  # its equations are new to the cache
        first = timed(amhf.simulate, ring, amhf.Stimulus(amhf.Envelope.from_pulses([(0, 1)]), 10, frequency), 3)[1]
    rows.append(["the first `simulate` of such a ring", duration(first), "6 s"])
    note = "Run All ends when every figure is drawn. It and the last three rows are single runs, the rest medians of 5."
    table("Waiting times", ["work", "measured", "goal"], rows, note)


def _first_sight(lab, name):
    """From running a cell to the first frame or line, in a kernel that has loaded the engine."""
    make = f"amhf.{name}(model=amhf.models.hodgkin_huxley())"
    with lab.open(lab.write(make), width=1366, height=768) as notebook:
        notebook.python(f"import amhf_widgets as amhf; {make}.result; amhf.EnvelopeWidget().savefig('warm.png')")
        notebook.page.wait_for_timeout(1000)
        sign = ".bqplot path.line" if name == "EnsembleWidget" else "canvas.amhf-film"
        return timed(lambda: (notebook.run_cell(1), notebook.page.wait_for_selector(sign, state="attached")))[1]


def _process(model, **env):
    subprocess.run([sys.executable, "-c", _PRC.format(model)], check=True, env=os.environ | env)
