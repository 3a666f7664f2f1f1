"""Run many draws on all cores, print each fault as it is found, and then a summary. It fails if there is a fault."""

import argparse
import collections
import concurrent.futures
import contextlib
import functools
import re
import sys
import time

import numpy as np

import amhf_widgets as amhf
from amhf_widgets._support.machine import cores
from amhf_widgets._support.progress import Cancelled, listening

from . import beyond, draws, routes, tolerance


@contextlib.contextmanager
def _limited(seconds, unfinished, part):
    deadline = time.process_time() + seconds

    def listen(_):
        if time.process_time() > deadline:
            raise Cancelled

    try:
        with listening(listen):
            yield
    except Cancelled:
        unfinished.append(part)


DRAWS = {"paper": 2200, "drive": 450, "ratio": 450, "noise": 180, "sites": 90, "population": 360}


def _audit(kind, seconds, runs, number):
    """(outcome, or None if there is nothing to stimulate; the check of the tolerance; what ran out of time)."""
    outcome, error, unfinished = None, None, []
    if kind != "paper":
        outcome = routes.Outcome(f"{kind} {number}: ")
        try:
            with _limited(seconds, unfinished, "routes"):
                beyond.compare(kind, number, outcome)
        except amhf.AmhfError as refusal:
            outcome.refusal = str(refusal)
        return outcome if outcome.label[-1] != " " else None, error, unfinished
    with listening(lambda _: None):
        try:
            draw = draws.draw(number)
        except amhf.AmhfError:
            return outcome, error, unfinished
    outcome = routes.Outcome(f"{number}: {draw.label}")
    with _limited(seconds, unfinished, "routes"):
        routes.compare(draw, outcome, runs)
    if not runs:
        return outcome, error, unfinished
    with _limited(seconds, unfinished, "tolerance"), contextlib.suppress(amhf.AmhfError):
        error = tolerance.share_of_tolerance(number, draw)
        if error[0] > tolerance.ALLOWED and not error[2]:
            outcome.faults.append(f"the error is {error[0]:.2g} times the tolerance ({error[1]})")
    return outcome, error, unfinished


def _summary(kind, results):
    outcomes = [outcome for outcome, _, _ in results if outcome]
    finished = [outcome for outcome, _, unfinished in results if outcome and "routes" not in unfinished]
    calm = [each for each in finished if not (each.theory or each.simulated or each.refusal)]
    warned = [each.gap for each in outcomes if each.theory and each.gap is not None]
    print(
        f"\n{kind}: {len(results)} draws, of which {len(results) - len(outcomes)} have no rhythm, or too narrow a band."
    )
    for name, count in {
        "agree with no warning": len(calm),
        "have a warning from the theory": sum(bool(each.theory) for each in outcomes),
        "have a warning from the simulated edges": sum(bool(each.simulated) for each in outcomes),
        "are refused": sum(bool(each.refusal) for each in outcomes),
        "were checked by plain runs": sum(each.ran for each in outcomes),
        "have runs that miss the locked state, as a warning foretold": sum(bool(each.foretold) for each in outcomes),
        "ran out of time": sum("routes" in unfinished for _, _, unfinished in results),
        "have a fault": sum(bool(each.faults) for each in outcomes),
    }.items():
        print(f"{count:6} ({count / (len(outcomes) or 1):4.0%}) {name}")
    print(f"Gap between theory and simulation with no warning: {_spread([e.gap for e in calm if e.gap is not None])}")
    print(f"Where the theory warns, the gap is over 0.1 in {np.mean(np.greater(warned or [0], 0.1)):.0%}.")
    for smooth in (True, False) * any(error for _, error, _ in results):
        errors = [error[0] for _, error, _ in results if error and error[1].startswith("smooth") == smooth]
        print(f"Error over tolerance, {'as drawn' if smooth else 'with a kink or a switch'}: {_spread(errors)}")
    texts = (text for each in outcomes for text in {*each.theory, *each.simulated, each.refusal} if text)
    causes = collections.Counter(" ".join(re.sub(r"[\d.]*\d\S*", "…", text).split()[:11]) for text in texts)
    print("Causes named:", *(f"{count:6} {text}" for text, count in causes.most_common(16)), sep="\n")


def _spread(values):
    median, most, worst = np.percentile(values or [np.nan], [50, 99, 100])
    return f"median {median:.2g}, 99th percentile {most:.2g}, worst {worst:.2g}, of {len(values)}"


def main():
    parser = argparse.ArgumentParser(prog="audit", description=__doc__)
    parser.add_argument("--kinds", nargs="+", choices=DRAWS, default=DRAWS)
    parser.add_argument("--draws", type=int, help="how many of each kind")
    parser.add_argument("--first", type=int, default=0, help="the number of the first draw")
    parser.add_argument("--no-runs", action="store_true", help="check the paper's stimuli by the simulated edges alone")
    parser.add_argument("--seconds", type=float, default=20, help="the processor time after which a draw is left")
    parser.add_argument("--workers", type=int, default=cores())
    options, faults = parser.parse_args(), 0
    with concurrent.futures.ProcessPoolExecutor(options.workers) as pool:
        for kind in options.kinds:
            audit, results = functools.partial(_audit, kind, options.seconds, not options.no_runs), []
            numbers = range(options.first, options.first + (options.draws or DRAWS[kind]))
            for outcome, error, unfinished in pool.map(audit, numbers):
                results.append((outcome, error, unfinished))
                for text in [*outcome.faults, *(f"out of time in {part}" for part in unfinished)] if outcome else ():
                    print(f"{outcome.label}\n    {text}", flush=True)
                if len(results) % 100 == 0:
                    print(f"{len(results)} draws done", file=sys.stderr, flush=True)
            _summary(kind, results)
            faults += sum(bool(outcome and outcome.faults) for outcome, _, _ in results)
    return faults > 0


if __name__ == "__main__":
    sys.exit(main())
