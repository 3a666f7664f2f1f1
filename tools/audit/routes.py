"""One draw, answered by the theory, by the simulated edges and by plain runs."""

from dataclasses import dataclass, field

import amhf_widgets as amhf

from . import plain_runs

AGREEMENT = 0.1
"""How far apart two routes may put an edge with no warning, as a share of the band's width."""


@dataclass
class Outcome:
    label: str
    theory: tuple = ()
    simulated: tuple = ()
    """The warnings of each."""
    refusal: str = ""
    gap: float | None = None
    """Between the theory and the simulated edges."""
    ran: bool = False
    faults: list = field(default_factory=list)
    foretold: list = field(default_factory=list)
    """Where runs settle on another rhythm, as the band's warning says that they may."""


def gap(band, other):
    return max(abs(band.low - other.low), abs(band.high - other.high)) / max(band.width, other.width, 1e-300)


def compare(draw, outcome, runs=True):
    """Fills in the outcome as it goes, so that a draw that runs out of time keeps what it found."""
    model, stimulus = draw.model, draw.stimulus
    theory = amhf.locking_interval(amhf.reduce(model).effective_prc, stimulus)
    outcome.theory = theory.warnings

    def differs(band, other):
        if theory.width == 0:  # an unmodulated carrier is judged by how far it shifts the frequency
            return abs(band.low - other.low) > AGREEMENT * abs(band.low - stimulus.frequency) + 1e-9 * band.low
        return gap(band, other) > AGREEMENT

    def simulated(**options):
        try:
            return amhf.simulated_locking_interval(model, stimulus, **options), ""
        except amhf.AmhfError as error:
            return None, str(error)

    band, outcome.refusal = simulated(method=draw.method)
    outcome.simulated = band.warnings if band else ()
    if band and theory.width:
        outcome.gap = gap(band, theory)
    if not theory.warnings and (not band or differs(band, theory)):
        if band and not band.warnings:
            outcome.faults.append(f"the theory and the simulated edges differ in silence: {theory}, {band}")
        # Whatever the simulation blames, the theory gave no warning, and so must hold for a change of time scale.
        plain, refusal = simulated(vary="time scale")
        if differs(plain, theory) if plain else theory.width > 1e-8 * stimulus.frequency:
            outcome.faults.append(f"the theory is wrong in silence: {theory}, {plain or refusal}")
    if band and draw.method == "averaged" and not band.warnings:
        direct, refusal = simulated()
        if direct and differs(band, direct):
            outcome.faults.append(f"the averaged edges are wrong in silence: {band}, {direct}")
    if runs and band and band.width:
        found = plain_runs.contradictions(model, stimulus, band)
        (outcome.foretold if plain_runs.admits_other_rhythms(band) else outcome.faults).extend(found)
        outcome.ran = True
