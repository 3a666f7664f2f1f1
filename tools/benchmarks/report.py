"""Timing programs at equal accuracy, and printing the result as Markdown."""

import importlib.util
import math
import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass

_ROUNDS = 7
_SECONDS_A_TURN = 0.7


@dataclass(frozen=True)
class Trial:
    """A program that is ready to run at one setting. `run` returns (result, seconds)."""

    setting: str
    run: Callable
    compile_seconds: float | None = None


@dataclass(frozen=True, eq=False)
class Row:
    """One program, with the error of its trial. Without a trial it is missing, and `package` is what to install."""

    name: str
    trial: Trial | None
    error: float = math.nan
    package: str = ""


def timed(function, *arguments, **keywords):
    """(result, seconds)."""
    began = time.perf_counter()
    result = function(*arguments, **keywords)
    return result, time.perf_counter() - began


def warmed(setting, function):
    """A trial of a function that compiles, or loads compiled code, on its first call. That excess is set apart."""
    first, second = timed(function)[1], timed(function)[1]
    return Trial(setting, lambda: timed(function), max(first - second, 0.0))


def installed(package):
    return importlib.util.find_spec(package) is not None


def missing(name, package):
    return Row(name, None, package=package)


def measure(name, trial, error_of):
    return Row(name, trial, error_of(trial.run()[0]))


def loosest(name, prepare, settings, error_of, bound, start=None):
    """The row for the setting that meets the bound while the next looser does not; failing that, the tightest.

    `settings` run from loose to tight, and `prepare` turns one into a `Trial`. The search begins at
    `start`, which saves time for slow programs.
    """
    tried = {}

    def meets(index):
        if index not in tried:
            trial = prepare(settings[index])
            tried[index] = measure(name, trial, error_of)
        return tried[index].error <= bound

    index = 0 if start is None else settings.index(start)
    while not meets(index) and index + 1 < len(settings):
        index += 1
    while index > 0 and meets(index - 1):
        index -= 1
    return tried[index]


def in_turns(rows):
    """Each row's median time in each round. The programs take turns, since a shared machine's speed wanders."""
    medians = {row: [] for row in rows if row.trial}
    for _ in range(_ROUNDS):
        for row, found in medians.items():
            times = []
            while sum(times) < _SECONDS_A_TURN:
                times.append(row.trial.run()[1])
            found.append(statistics.median(times))
    return medians


def duration(seconds):
    """To three figures, in a unit that suits."""
    if seconds is None:
        return "–"
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{1e3 * seconds:.3g} ms"


def table(title, header, rows, note=""):
    """Print a heading, a paragraph and a table."""
    lines = [f"| {' | '.join(map(str, cells))} |" for cells in (header, ["---"] * len(header), *rows)]
    print(*filter(None, [f"### {title}", note, "\n".join(lines)]), sep="\n\n", end="\n\n", flush=True)


def comparison(title, note, rows, ours, bound, per=("time", 1), usual=None):
    """Time and print `rows`, each also as a multiple of the row `ours`, and of any `usual` one.

    `per` is (heading, divisor).
    """
    medians = in_turns(rows)

    def multiple(ratio):
        return f"{ratio:,.0f}×" if ratio >= 100 else f"{ratio:.3g}×"

    def cells(row):
        if row.trial is None:
            return [row.name, f"missing: `{row.package}` is not installed", *"–" * (5 + bool(usual))]
        error = f"{row.error:.1e}" + ("" if row.error <= bound else " (misses the bound)")
        ratios = [theirs / own for theirs, own in zip(medians[row], medians[ours], strict=True)]
        seconds, spread = statistics.median(medians[row]), f"{multiple(min(ratios))} to {multiple(max(ratios))}"
        figures = duration(seconds / per[1]), error, multiple(statistics.median(ratios)), spread
        if usual:
            figures += (multiple(statistics.median(a / b for a, b in zip(medians[row], medians[usual], strict=True))),)
        return [row.name, row.trial.setting, *figures, duration(row.trial.compile_seconds)]

    header = ["program", "setting", per[0], "error", "ratio", f"in the {_ROUNDS} rounds"]
    header += [*["ratio to our default"] * bool(usual), "compile or load"]
    table(title, header, map(cells, rows), note)
