"""The stimuli that quiet a population best: found on its phase equation, and chosen on its own equations."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._integrators.choice import Method
from .._support import checks as check
from .._support.checks import Array
from .._support.display import Displayed
from .._support.polynomials import TAU
from .._support.progress import listening, parallel_map, task, warn
from .._support.vocabulary import term
from ..design.quieting import Design, PhasePopulation, site_weights
from ..design.scaling import PAPER_RATIO
from ..errors import AmhfError
from ..models.model import TIME_SCALE, Model, dynamics_of
from ..models.variation import checked_variation, population_size
from ..reduction.asymptotic_phase import natural_frequencies
from ..reduction.phase_reduction import reduce
from ..waveforms.carrier import Carrier
from ..waveforms.drive import Drive
from ..waveforms.envelope import Envelope
from ..waveforms.forcing import Forcing
from ..waveforms.stimulus import Stimulus
from .runs import simulate

_TOLERANCE = 2e-2
"""This is ample for statistics of a noisy population."""
_STARTS = 3
_HELPS = 0.85
"""A stimulus helps if it leaves less than this share of the control's rhythm."""


@dataclass(eq=False, repr=False)
class Quieting(list[Stimulus | Drive], Displayed):
    """A list with one stimulus for each site, as `quietest_stimuli` returns it, and what they do.

    Attributes
    ----------
    left, control
        The standard deviation of the mean field in the last quarter of a run on the model's own equations: the worst
        over the starting phases that were tried, and with no stimulus.
    predicted
        What the phase equation gives for `left`.
    tolerance
        A lower and a higher frequency at which the model was seen to keep at least half of the effect. In a closed
        loop they are phases of the trigger.
    sites, trigger
        The arguments of `simulate` that go with the stimuli.
    warnings
        Reasons to doubt the result.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> model = amhf.models.fitzhugh_nagumo()
    >>> stimuli = amhf.quietest_stimuli(model, 30, 0.21, 2, coupling=0.001, noise=0.01, oscillators=40, periods=100)
    >>> len(stimuli), stimuli.sites.shape, stimuli.left < stimuli.control
    (2, (40, 2), True)
    """

    left: float
    control: float
    predicted: float
    tolerance: tuple[float, float]
    sites: Array
    trigger: float | None
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        return f"<Quieting at {len(self)} sites: {self.left:.3g} is left of a rhythm of {self.control:.3g}>"


def quietest_stimuli(
    model: Model,
    amplitude: float,
    power: float,
    sites: int | None = None,
    *,
    parameters: Mapping[str, ArrayLike] | None = None,
    coupling: float = 0.0,
    noise: float = 0.0,
    closed_loop: bool = False,
    kind: Literal["amhf", "drive"] | None = None,
    oscillators: int | None = None,
    overlap: float = 0.0,
    periods: int = 400,
    carrier_ratio: int = PAPER_RATIO,
    carrier: Carrier | None = None,
    method: Method = "direct",
) -> Quieting:
    """Find the frequency and the pulses that leave a synchronous population the smallest mean field.

    Every site gets the same waveform in its turn, and oscillator j belongs to site j mod `sites`. The search is on the
    averaged phase equation, over up to four pulses, and whatever the phase at which stimulation starts. The best few
    designs are then simulated on the model's own equations.

    Parameters
    ----------
    model
        The oscillator.
    amplitude, power
        The peak of the force at each site, and the share of each period for which it is on.
    sites, overlap
        The number of sites, by default four or in a closed loop one; and the share by which an oscillator feels each
        of the others.
    parameters, coupling, noise, method
        The population and how to simulate it, as for `simulate`.
    closed_loop
        Whether to design for ``simulate(..., trigger=0)``. The search then places the pulses within the rhythm's cycle.
    kind
        ``"amhf"`` for bursts of a carrier, or ``"drive"`` for plain pulses of both signs with no net charge. A
        stimulated parameter gets a drive by default, and its pulses have one sign.
    oscillators
        The size of the population, if `parameters` do not give it. By default it is 200.
    periods
        How long each trial runs, from synchrony.
    carrier_ratio, carrier
        As for `Stimulus`.

    Returns
    -------
    Quieting
        A list of the stimuli, which also has the rhythm that is `left`, the `control`, and the frequency's `tolerance`.

    Raises
    ------
    AmhfError
        If the population is quiet by itself, or nothing that was found helps.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> model, population = amhf.models.fitzhugh_nagumo(), {"coupling": 0.001, "noise": 0.01}
    >>> stimuli = amhf.quietest_stimuli(model, amplitude=30, power=0.21, oscillators=60, periods=100, **population)
    >>> run = amhf.simulate(model, stimuli, 100, sites=stimuli.sites, keep_states=True, seed=0, **population)
    >>> bool(run.order()[-1] < 0.3)
    True
    """
    varied = checked_variation(check.instance("model", model, Model), parameters)
    count = population_size(
        varied, **{} if oscillators is None else {"oscillators": check.whole("oscillators", oscillators, 1)}
    )
    count, sites = count or 200, (1 if closed_loop else 4) if sites is None else check.whole("sites", sites, 1, 32)
    if count < 2 * sites:
        raise AmhfError(f"{count} oscillators are too few for {sites} sites. Give each site at least two.")
    amplitude, power = (
        check.positive(term("amplitude"), amplitude),
        check.number("power", check.positive("power", power), 0, 1),
    )
    if (sites == 1 or overlap == 1) and not (noise or any(map(np.ptp, varied.values()))):
        raise AmhfError("Equal oscillators with no noise that feel the same stimulus never part. Give them some noise.")
    usual = "amhf" if dynamics_of(model).input is None else "drive"
    has_carrier = check.choice("kind", kind or usual, ("amhf", "drive")) == "amhf"
    units: dict[str, Any] = {"time_unit": model.time_unit, "unit": model.stimulus_unit}

    def waveform(pulses: Array, frequency: float) -> Stimulus | Drive:
        if has_carrier:
            envelope = Envelope.from_pulses(pulses[:, :2])
            return Stimulus(envelope, amplitude, frequency, carrier_ratio, carrier or Carrier.cosine(), **units)
        gaps = np.maximum(np.diff(pulses[:, 0], append=TAU) - pulses[:, 1], 0).round(6)
        steps = np.column_stack([pulses[:, 1] / frequency, amplitude * pulses[:, 2], gaps / frequency, 0 * gaps])
        return replace(Drive.steps(steps.reshape(-1, 2), **units), frequency=frequency)

    with task("Quieting") as report:
        theory = phase_population(
            model, varied, count, check.number("coupling", coupling), check.number("noise", noise, 0),
            lambda frequency: waveform(np.array([[0, TAU * power, 1]]), frequency), sites,
            check.number("overlap", overlap, 0, 1), check.whole("periods", periods, 20), bool(closed_loop),
        )  # fmt: skip
        weights, warnings, trigger = site_weights(count, sites, overlap), list[str](), 0.0 if closed_loop else None

        def stimuli_of(design: Design) -> list[Stimulus | Drive]:
            first = waveform(design.pulses, theory.centre if closed_loop else design.tuning)
            return [first.shifted(closed_loop * design.tuning + TAU * site / sites) for site in range(sites)]

        def trial(case: tuple[list[Stimulus | Drive], int, bool]) -> tuple[float, float]:
            """The cost, which counts speed as the search does; and the rhythm that is left."""
            stimuli, start, is_on = case
            run = simulate(
                model, stimuli, periods * is_on, free_periods=periods * (not is_on), sites=weights, parameters=varied,
                initial=theory.reduction.cycle(start * TAU / (_STARTS * sites)), coupling=coupling, noise=noise,
                seed=start, method=method, tolerance=_TOLERANCE, trigger=trigger if is_on else None,
            )  # fmt: skip
            warnings.extend(run.warnings)
            first, second, _, last = (float(part.var()) for part in np.array_split(run.mean_field, 4))
            return last + theory.haste * (first + second) / 2, last**0.5

        def judged(designs: list[Design], done: float) -> list[tuple[float, float, Design]]:
            cases = [(stimuli_of(design), start, True) for design in designs for start in range(_STARTS)]
            with listening(lambda fraction: report(fraction and done + 0.2 * fraction)):
                worst = np.reshape(parallel_map("Simulating", trial, cases), (len(designs), -1, 2)).max(axis=1)
            return list(zip(*worst.T.tolist(), designs, strict=True))

        if (control := trial(([theory.forcing.stimulus] * sites, 0, False))[1]) < theory.synchronous / 2:
            raise AmhfError(
                f"The population is quiet by itself: with no stimulus its rhythm falls to "
                f"{control / theory.synchronous:.0%} of a synchronous one. For a rhythm that lasts, narrow the spread, "
                "lower the noise, or change the coupling, which in some models drives oscillators apart."
            )
        report(0.1)
        found = judged(theory.designs(power), 0.5)
        # The model's own best tuning can lie a little to one side of the theory's.
        _, least, best = min(found, key=lambda each: each[0])
        low, high = theory.tolerance(levels := theory.levels(best.pulses), best.tuning, (least + control) / 2)
        found += judged([Design(best.pulses, best.tuning + (edge - best.tuning) / 4) for edge in (low, high)], 0.7)
        _, least, best = min(found, key=lambda each: each[0])
        predicted = theory.left(levels, best.tuning)

        def confirmed(edge: float) -> float:
            """The theory's edge, moved inward until the model keeps half of the effect there."""
            for share in (0.9, 0.7, 0.5, 0.3, 0.1):
                tuning = best.tuning + share * (edge - best.tuning)
                if trial((stimuli_of(Design(best.pulses, tuning)), 0, True))[1] < (least + control) / 2:
                    return tuning
            return best.tuning

        low, high = parallel_map("Simulating", confirmed, [low, high])
    if least > _HELPS * control:
        more = "or the power" if closed_loop else f"use more sites, or {term('close the loop')}"
        raise AmhfError(
            f"Nothing that was found helps: the best stimulus leaves {least / control:.0%} of the rhythm. Raise the "
            f"{term('amplitude')}, {more}."
        )
    if abs(least - predicted) > 0.15 * control:
        warnings.append(
            f"The phase equation gives {predicted:.2g} for the rhythm that is left, and the model {least:.2g}. So the "
            "search was poorly guided, and another design may do better. A weaker stimulus is easier to predict."
        )
    tolerance = (low - closed_loop * best.tuning, high - closed_loop * best.tuning)
    result = Quieting(least, control, predicted, tolerance, weights, trigger, warn(warnings))
    result.extend(stimuli_of(best))
    return result


def phase_population(
    model: Model,
    varied: Mapping[str, Array],
    count: int,
    coupling: float,
    noise: float,
    force: Callable[[float], Stimulus | Drive],
    *layout: Any,
) -> PhasePopulation:
    """The phase equation of a population, about its middle member.

    `force` makes a stimulus of a given frequency, and `layout` is the rest of the arguments of `PhasePopulation`.
    """
    frequencies = natural_frequencies(model, varied, count)
    if lost := np.isnan(frequencies).sum():
        raise AmhfError(f"{lost:,} of the {count:,} oscillators have no limit cycle. Narrow the range of parameters.")
    middle = {name: float(np.median(values)) for name, values in varied.items() if name != TIME_SCALE}
    reduction = reduce(model.with_parameters(**middle))
    return PhasePopulation(reduction, frequencies, coupling, noise, Forcing(force(frequencies.mean())), *layout)
