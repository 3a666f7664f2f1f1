"""Watches the `compute` of a user's widget, so that it neither hides a warning nor shows a stale result."""

import weakref
from collections.abc import Callable
from typing import Any

from ..._support.progress import collecting_warnings
from .settings import Settings

_MOST_NOTES = 3


class Tracer:
    """Knows which settings have ever been `read` through its `settings_class`, and what each computation warned of."""

    def __init__(self, compute: Callable[[Any], Any]) -> None:
        read: set[str] = set()

        class TracedSettings(Settings):
            def __getattribute__(self, name: str) -> Any:
                read.add(name)
                return super().__getattribute__(name)

        self.read, self.settings_class, self._compute = read, TracedSettings, compute
        self._warnings = weakref.WeakKeyDictionary[Settings, list[str]]()

    def compute(self, settings: Settings) -> Any:
        with collecting_warnings() as self._warnings[settings]:
            return self._compute(settings)

    def warnings(self, settings: Settings) -> list[str]:
        """The first few. A loop over a setting can give one for each value."""
        found = list(dict.fromkeys([*settings._heard, *self._warnings.get(settings, ())]))  # noqa: SLF001
        if len(found) > _MOST_NOTES + 1:
            return [*found[:_MOST_NOTES], f"The computation gave {len(found) - _MOST_NOTES} more warnings."]
        return found
