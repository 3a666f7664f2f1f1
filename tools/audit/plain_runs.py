"""Whether oscillators lock just inside and just outside a band, from long runs of `simulate` and no fixed points."""

import contextlib
import math

import numpy as np
from truth import TAU

import amhf_widgets as amhf
from amhf_widgets._support.polynomials import wrapped
from amhf_widgets.models.model import dynamics_of
from amhf_widgets.reduction.isochrons import CycleTable
from amhf_widgets.reduction.limit_cycle import cycle_of
from amhf_widgets.waveforms.stimulus import levels_of

INSET = 0.03
"""Of the band's width."""
_STARTS = (8, 48, 32)
"""For each effort. A later one only settles what the earlier ones dispute."""
_WIDE = 0.05
_BUDGET = 2e5


def admits_other_rhythms(band):
    return any("another rhythm" in text for text in band.warnings)


def contradictions(model, stimulus, band):
    """A sentence for each place where the runs contradict the band."""
    places = {"inside the lower edge": INSET, "inside the upper edge": 1 - INSET}
    if not admits_other_rhythms(band):  # such a band is only the widest of its locked stretches
        places |= {"outside the lower edge": -INSET, "outside the upper edge": 1 + INSET}
    values = {}
    for place, share in places.items():
        with contextlib.suppress(amhf.AmhfError):  # no oscillator has a frequency so far outside
            values[place] = float(amhf.parameter_for_frequency(model, band.low + share * band.width, band.vary))
    for effort in range(2 if admits_other_rhythms(band) else 3):
        locked = _locked(model, stimulus, band, values, effort)
        values = {place: value for place, value in values.items() if locked[place] != place.startswith("inside")}
        if not values:
            break
    return [f"runs {'slip' if place.startswith('inside') else 'lock'} {place}" for place in values]


def _locked(model, stimulus, band, values, effort):
    """Oscillators start all round the cycle, since a slip can take millions of periods.

    Outside the band every one of them drifts the same way. Inside, some come to rest or drift back.
    """
    width, count = band.width / stimulus.frequency, _STARTS[effort]
    own = [model if band.vary == "time scale" else model.with_parameters(**{band.vary: v}) for v in values.values()]
    reductions = [amhf.reduce(each) for each in own]
    tables = [CycleTable.of(cycle_of(each)) for each in reductions]
    attraction = max(1e-3, *(abs(each.floquet_multipliers[1]) for each in reductions))
    settling = min(500, 2 + math.ceil(math.log(1e-4 / 10**effort) / math.log(attraction)))
    # Long enough for several slips, as far as the cost of a period allows.
    cost = (10 + np.count_nonzero(levels_of(stimulus)) / 10) * dynamics_of(model).code.terms
    periods = settling + round(np.clip(min(10 / width, _BUDGET / cost), 80 if width > _WIDE else 8, 2000))
    waits = width > (_WIDE if effort < 2 else _WIDE / 20)  # for the oscillators to come to rest
    if effort == 2:
        periods = max(4 * periods, round(waits * 12 / width))
    phases = np.tile((np.arange(count) + 0.37) * TAU / count, (len(own), 1))
    upward = np.array([[1 if "upper" in place else -1] for place in values])
    locked = np.zeros(len(own), dtype=bool)
    for _ in range(1 if waits else 3):
        starts = np.array([each.cycle(row) for each, row in zip(reductions, phases, strict=True)])
        run = amhf.simulate(
            model,
            stimulus,
            periods,
            initial=starts.reshape(-1, starts.shape[-1]),
            parameters={band.vary: np.repeat([*values.values()], count)},
            method=band.method,
            tolerance=float(np.clip(3e-2 * width / 4**effort, 1e-12, 1e-5)),
            samples_per_period=1,
            keep_states=True,
        )
        states = run.states[-min(20, periods - settling) :].reshape(-1, *starts.shape)
        near = states
        if effort == 2:  # far off the cycle, phases are only good once the states have been left to return to it
            varied = {band.vary: np.tile(np.repeat([*values.values()], count), len(states))}
            options = {"initial": states.reshape(-1, states.shape[-1]), "parameters": varied, "tolerance": 1e-9}
            near = amhf.simulate(model, stimulus, 0, free_periods=5, **options).final_state.reshape(states.shape)
        found = np.stack([table.phases_of(near[:, row]) for row, table in enumerate(tables)], axis=1)
        drifts = upward * wrapped(np.diff(found, axis=0)).mean(axis=0)
        for row, (reduction, value) in enumerate(zip(reductions, values.values(), strict=True)):
            if waits or np.isnan(drifts[row]).any():  # too far off the cycle for its phases to serve
                locked[row] |= _rests_in_step(reduction, stimulus, band, value, states[:, row])
            if not waits:
                locked[row] |= np.any(drifts[row] < 0.1 * TAU * INSET * width)
        drifts = np.nan_to_num(drifts, nan=np.inf)
        if all(found or place.startswith("outside") for found, place in zip(locked, values, strict=True)):
            break
        # Look again round the slowest, in case the others stepped over a narrow place of rest.
        spacing = phases[0, 1] - phases[0, 0]
        phases = np.take_along_axis(phases, drifts.argmin(axis=1)[:, None], axis=1) + np.linspace(
            -spacing, spacing, count
        )
    return dict(zip(values, locked, strict=True))


def _rests_in_step(reduction, stimulus, band, value, states):
    """Whether some oscillator repeats each period, and in it goes once round the cycle at much its full size."""
    free = reduction.cycle(np.arange(1000) * TAU / 1000)
    ranges = np.ptp(free, axis=0)
    moves = np.abs((states[-1] - states[-2]) / ranges).max(axis=1)
    resting = states[-1, moves < min(3e-4, 3e-3 * band.width / stimulus.frequency)]
    for state in resting[np.unique(np.round(resting / ranges, 1), axis=0, return_index=True)[1]]:
        options = {"initial": state, "parameters": {band.vary: value}, "method": band.method}
        trace = amhf.simulate(reduction.model, stimulus, 1, samples_per_period=stimulus.carrier_ratio, **options)
        if stimulus.carrier_ratio < 100:
            trace = amhf.simulate(reduction.model, stimulus, 1, samples_per_period=1000, **options)
        level, own = np.ravel(trace.mean_field), free[:, dynamics_of(reduction.model).stimulated]
        if np.ptp(level) > 0.5 * np.ptp(own) and (stimulus.carrier_ratio < 100 or _spikes(level) == _spikes(own)):
            return True
    return False


def _spikes(trace):
    return spikes(np.roll((trace - trace.min()) / np.ptp(trace), -trace.argmin()), 0.3, 0.7)


def spikes(heights, below=0.4, above=0.6):
    high, count = heights[0] > 0.5, 0
    for height in heights.tolist():
        count += not high and height > above
        high = height > above or (high and height > below)
    return count
