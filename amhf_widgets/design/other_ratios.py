"""Designing a whole AMHF stimulus for the ratio m:n, as one for 1:1 and another curve."""

from collections.abc import Callable

from .._support import checks as check
from .._support import polynomials
from .._support.progress import task
from .._support.vocabulary import term
from ..errors import AmhfError
from ..locking.phase_equation import locking_interval
from ..waveforms.curve import PeriodicCurve, spline_of
from ..waveforms.ratios import Ratio, folded_curve, repeated
from ..waveforms.stimulus import Stimulus


def designed_at(
    ratio: Ratio, z: PeriodicCurve, carrier_ratio: int, design: Callable[[PeriodicCurve, int], Stimulus]
) -> Stimulus:
    """`design` takes a curve and a carrier ratio, and gives a stimulus at the oscillator's frequency.

    The true stimulus holds that envelope m times in its period. Its carrier is n times faster, which the curve makes
    up for by being n² times smaller.
    """
    (m, n), cycles = ratio, check.whole("carrier_ratio", carrier_ratio, 2)
    if cycles % m or cycles < 2 * m:
        raise AmhfError(
            f"At {m}:{n} the best envelope repeats {m} times in a period, each time in whole carrier cycles. Make "
            f"{term('carrier_ratio')} a multiple of {m}, such as {max(2, round(cycles / m)) * m}."
        )
    folded = spline_of(folded_curve(z, ratio)).polynomial
    with task("Designing"):
        plain = design(PeriodicCurve(polynomials.periodic(folded.c / n**2, folded.x)), cycles // m)
    stimulus = Stimulus(repeated(plain.envelope, m), plain.amplitude, plain.frequency * n / m, cycles, plain.carrier)
    locking_interval(z, stimulus, ratio=ratio)  # issues the warnings
    return stimulus
