"""A result as a notebook's output. It has no script or style sheet, so an untrusted notebook shows all of it."""

import base64
import html
import io
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ..models.model import Model
from . import static, theme
from .equations import Typeset
from .escaping import escaped
from .plot import Plot
from .series import legend_entries
from .summaries import summary_of, warnings_of

_INCHES = {1: 4.4, 2: 6.4, 3: 7.0}
"""The width of a picture, by the number of its plots."""
_PIXELS_PER_INCH = 105
_DPI = 160
_HEIGHT = 150
_LEGEND_HEIGHT = 30
_NOTE = f"margin: 4px 0; padding-left: 8px; border-left: 3px solid {theme.CHOSEN}"


def bundle(result: Any) -> dict[str, str]:
    """The result's forms by MIME type. IPython adds its `repr` if there is no plain text among them."""
    if isinstance(result, Model):
        typeset = Typeset(result)
        return {"text/markdown": typeset.markdown(), "text/latex": typeset.latex()}
    forms, warnings = {}, warnings_of(result)
    try:
        summary = summary_of(result)
        parts = [f"<div><b>{escaped(summary.heading)}</b></div>", _table(summary.table)]
        if summary.plots:
            png, width = _picture(summary.plots)
            # The picture has its own white ground, which is legible in any theme.
            titles = ", ".join(plot.title for plot in summary.plots)
            parts.append(f'<img src="data:image/png;base64,{png}" width="{width}" alt="{html.escape(titles)}">')
            if not warnings:  # a reader that cannot show HTML would take the picture and lose the warnings
                forms["image/png"] = png
        parts.append(f"<div>{escaped(summary.caption)}</div>")
    except (ArithmeticError, ValueError):  # numbers too near the ends of the range of floats to be put on an axis
        parts = [f"<div>{escaped(repr(result))}</div>"]
    parts += [f'<div style="{_NOTE}"><b>Warning.</b> {escaped(warning)}</div>' for warning in warnings]
    forms["text/html"] = f'<div style="max-width: 760px">{"".join(parts)}</div>'
    if missing := [warning for warning in warnings if repr(warning) not in repr(result)]:
        forms["text/plain"] = "\nWarning: ".join([repr(result), *missing])
    return forms


def _picture(plots: Sequence[Plot]) -> tuple[str, int]:
    """The plots side by side as a PNG in base 64, and its width on the page."""
    from PIL import Image  # which Matplotlib needs too

    inches, out = _INCHES[len(plots)], io.BytesIO()
    height = _HEIGHT + _LEGEND_HEIGHT * any(legend_entries(plot.series) for plot in plots)
    row = [replace(plot, share=1 / max(2, len(plots)), height=height) for plot in plots]
    # With a palette the file is a third of the size.
    Image.open(io.BytesIO(static.picture(row, "png", _DPI, inches))).convert("RGB").quantize().save(out, "png")
    return base64.b64encode(out.getvalue()).decode(), round(inches * _PIXELS_PER_INCH)


def _table(rows: Sequence[Sequence[str]]) -> str:
    if not rows:
        return ""
    head = "".join(f"<th>{escaped(cell)}</th>" if cell else "<td></td>" for cell in rows[0])
    body = "".join(
        f"<tr><th>{escaped(name)}</th>{''.join(f'<td>{escaped(cell)}</td>' for cell in cells)}</tr>"
        for name, *cells in rows[1:]
    )
    return f'<table style="margin: 4px 0"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>'
