"""How time and memory grow with the size of a run, and how soon Ctrl-C stops one."""

import _thread
import threading
import time
import tracemalloc

import numpy as np

import amhf_widgets as amhf
from amhf_widgets._support.progress import listening

from . import cases
from .report import duration, table, timed


def run() -> None:
    case = cases.fitzhugh_nagumo()

    def simulate(count, periods):
        initial, currents = np.resize(case.initial, (count, 2)), np.resize(case.currents, count)
        return amhf.simulate(
            case.model, case.stimulus, periods, initial=initial, parameters={"I": currents}, coupling=0.001
        )

    rows = []
    with listening(lambda _: None):
        for count, periods in [
            (300, 20),
            (300, 200),
            (300, 2000),
            (3000, 20),
            (30_000, 20),
            (300_000, 10),
            (300_000, 20),
        ]:
            tracemalloc.start()
            simulate(count, periods)
            memory = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            seconds = min(timed(simulate, count, periods)[1] for _ in range(3))
            each = f"{1e6 * seconds / count / periods:.2f} µs"
            rows.append([f"{count:,}", f"{periods:,}", duration(seconds), each, f"{memory / 1e6:.1f} MB"])
        threading.Timer(2, _thread.interrupt_main).start()
        began = time.perf_counter()
        try:
            simulate(300_000, 1000)
        except KeyboardInterrupt:
            stopped = time.perf_counter() - began - 2
    note = f"Coupled FitzHugh–Nagumo neurons, direct, best of 3. Ctrl-C stopped 300,000 of them in {duration(stopped)}."
    table("Growth", ["oscillators", "periods", "time", "for one oscillator and period", "peak memory"], rows, note)
