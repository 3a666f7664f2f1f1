"""A protocol in time, such as a step, a pulse or an event that fires by the clock, and the model that it leaves.

Readers of files describe what they have read as a `TimedSystem`, and call `autonomous_model`.
"""

from .inputs import is_term, with_levels
from .remainder import autonomous_model
from .system import Event, EventError, TimedSystem

__all__ = ["Event", "EventError", "TimedSystem", "autonomous_model", "is_term", "with_levels"]
