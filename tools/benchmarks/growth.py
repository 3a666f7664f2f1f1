"""How time and memory grow with the size of a run and with the carrier ratio, and how soon Ctrl-C stops one."""

import _thread
import functools
import statistics
import threading
import time
import tracemalloc
from unittest import mock

import numpy as np

import amhf_widgets as amhf
from amhf_widgets._compiler import rows as threads
from amhf_widgets._support.machine import cores
from amhf_widgets._support.progress import listening

from . import cases
from .report import duration, table, timed

_ROUNDS = 3


def run() -> None:
    case = cases.fitzhugh_nagumo()

    def simulate(count, periods, stimulus=case.stimulus):
        initial, currents = np.resize(case.initial, (count, 2)), np.resize(case.currents, count)
        return amhf.simulate(case.model, stimulus, periods, initial=initial, parameters={"I": currents}, coupling=0.001)

    with listening(lambda _: None):
        _sizes(simulate)
        _ratios(simulate, case)


def _sizes(simulate):
    def alone(count, periods):
        with mock.patch.object(threads, "cores", return_value=1):
            simulate(count, periods)

    rows = []
    for count, periods in [(300, 20), (300, 2000), (3000, 200), (30_000, 20), (300_000, 10)]:
        tracemalloc.start()
        simulate(count, periods)
        memory = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        one, every = _in_turns(*(functools.partial(run, count, periods) for run in (alone, simulate)))
        each = (f"{1e6 * seconds / count / periods:.2f} µs" for seconds in (one, every))
        rows.append([f"{count:,}", f"{periods:,}", *each, f"{one / every:.2f}×", f"{memory / 1e6:.1f} MB"])
    threading.Timer(2, _thread.interrupt_main).start()
    began = time.perf_counter()
    try:
        simulate(300_000, 1000)
    except KeyboardInterrupt:
        stopped = time.perf_counter() - began - 2
    note = (
        f"Coupled FitzHugh–Nagumo neurons, direct, medians of {_ROUNDS} turns. A time is for one neuron and period. "
        f"Ctrl-C stopped 300,000 of them in {duration(stopped)}."
    )
    table("Growth", ["oscillators", "periods", "one core", f"{cores()} cores", "gain", "peak memory"], rows, note)


def _ratios(simulate, case):
    rows, frequency = [], case.stimulus.frequency
    for name, run in (
        ("300 neurons", functools.partial(simulate, 300, 20)),
        ("one neuron", lambda stimulus: amhf.simulate(case.model, stimulus, 20)),
    ):
        settings = (19.5, 1000), (19.5, 10_000), (195, 10_000)
        stimuli = [amhf.Stimulus(amhf.Envelope.sinusoidal(), height, frequency, ratio) for height, ratio in settings]
        low, *high = _in_turns(*(functools.partial(run, stimulus) for stimulus in stimuli))
        rows.append([name, duration(low / 20), *(f"{seconds / low:.2g}×" for seconds in high)])
    header = ["at the default tolerance", "a period at ratio 1,000", "10,000, same amplitude", "10,000, same ripple"]
    table("A sinusoidal envelope", header, rows)


def _in_turns(*functions):
    rounds = [[timed(function)[1] for function in functions] for _ in range(_ROUNDS)]
    return [statistics.median(times) for times in zip(*rounds, strict=True)]
