"""Warnings about lines that XPPAUT reads, but not as they look."""

from .statements import Span

_MOST_SHOWN = 12


class Notes:
    """Gathers them, one for each place in the file. Those that may change the equations come first."""

    def __init__(self) -> None:
        self._found: dict[int, tuple[bool, Span, str]] = {}

    def add(self, place: Span, reason: str, *, matters: bool = False) -> None:
        """Note something about the text at `place`."""
        self._found.setdefault(place.offsets[0], (not matters, place, reason))

    def withdraw(self, place: Span) -> None:
        """Forget what was noted about `place`."""
        self._found.pop(place.offsets[0], None)

    def messages(self) -> list[str]:
        """Each with the file's own line and a caret."""
        notes = [self._found[offset] for offset in sorted(self._found, key=lambda key: (self._found[key][0], key))]
        shown = [str(place.error(reason)) for _, place, reason in notes[:_MOST_SHOWN]]
        if rest := list(dict.fromkeys(place.line for _, place, _ in notes[_MOST_SHOWN : 10 * _MOST_SHOWN])):
            shown.append(f"There are more such places, on lines {', '.join(map(str, sorted(rest)))}.")
        return shown
