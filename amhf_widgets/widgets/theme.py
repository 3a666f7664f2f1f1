"""The look that the widgets share: the colours of every figure, and the style sheet `CSS`."""

from pathlib import Path

from ..figures.theme import *  # noqa: F403

CSS = (Path(__file__).parent / "core" / "style.css").read_text(encoding="utf-8")
