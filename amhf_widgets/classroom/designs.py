"""Taking a design out of a widget, since grading runs the code again and no slider survives that."""

from typing import Any

from ..errors import AmhfError
from ..waveforms.envelope import Envelope


class Code(str):
    """Text that a notebook shows without quotes, ready to copy."""

    def __repr__(self) -> str:
        return str(self)


def envelope_code(design: Any) -> str:
    """Write a design as a line of Python, for a student to paste into an answer.

    Parameters
    ----------
    design
        An `EnvelopeWidget`, whose present rival is taken, or an on/off `Envelope`.

    Returns
    -------
    str
        The call that rebuilds the envelope, to six decimals. A notebook shows it without quotes.

    Raises
    ------
    AmhfError
        For a graded envelope, or for anything else.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> import amhf_widgets.classroom
    >>> amhf.classroom.envelope_code(amhf.Envelope.from_pulses([(1, 0.5)]))
    amhf.Envelope.from_pulses([(1.0, 0.5)])
    """
    envelope = design if isinstance(design, Envelope) else getattr(getattr(design, "result", None), "rival", None)
    if not isinstance(envelope, Envelope):
        raise AmhfError(f"design must be an EnvelopeWidget or an Envelope, not {type(design).__name__}.")
    if not envelope.is_on_off:
        raise AmhfError("design must be an on/off envelope: a graded one cannot be written as pulses.")
    # Widths are cut, not rounded, so that a design neither gains power nor outgrows the period.
    pulses = [(round(start, 6), int(width * 1e6 + 1e-6) / 1e6) for start, width in envelope.pulses]
    return Code(f"amhf.Envelope.from_pulses({pulses})")
