"""What the assignments share."""

from collections.abc import Callable
from typing import ClassVar

from ...models.gallery import fitzhugh_nagumo
from ...reduction.phase_reduction import reduce
from ...waveforms.envelope import Envelope
from ...waveforms.stimulus import Stimulus

Draw = Callable[[str, float, float, int], float]
"""Gives one student's own number, for its name, its least and greatest values, and its decimals."""


class Sheet:
    """One student's neuron and numbers.

    Each of `questions` is a method of (answer, thorough) that returns a remark on a right answer and raises
    `WrongAnswer` for a wrong one. With `thorough`, a function is also tried on inputs that self-checks never use.
    """

    questions: ClassVar[tuple[str, ...]]

    def __init__(self, draw: Draw) -> None:
        self.model = fitzhugh_nagumo(I=draw("I", 0.48, 0.54, 3), eps=draw("eps", 0.065, 0.09, 4))
        self.neuron = reduce(self.model)
        self.given = self.numbers(draw)

    def numbers(self, draw: Draw) -> dict[str, float]:
        """The values that the notebook calls `given`."""
        raise NotImplementedError

    def mild_amplitude(self, draw: Draw, name: str) -> float:
        """An amplitude near the paper's in effect, at which the theory is good to a few percent."""
        return round(draw(name, 105, 125, 1) * self.neuron.frequency, 1)

    def stimulus(self, envelope: Envelope, amplitude: float) -> Stimulus:
        """At the neuron's own frequency, with a thousand cycles of a cosine in each period."""
        return Stimulus(envelope, amplitude, self.neuron.frequency)
