"""Pictures are drawn while cells run on another thread, so they must leave all global settings alone."""

import warnings

import matplotlib
import numpy as np
import pytest

from amhf_widgets.figures import static
from amhf_widgets.figures.series import Map
from amhf_widgets.widgets import Line, Panel

BAD_MATH = r"$\nonsense{$ 5% & a_b"


@pytest.fixture(scope="module")
def panels():
    panel, x = Panel(), np.arange(3.0)
    shades = Map(x, x, label=f"map {BAD_MATH}", values=1 + 1e-6 * np.eye(3), limits=(1 - 1e-6, 1 + 1e-6))
    panel.show(BAD_MATH, BAD_MATH, f"ψ {BAD_MATH}", shades, Line(x, x, label=BAD_MATH))
    return [panel.plot]


@pytest.mark.parametrize("kind", ["png", "svg", "pdf"])
def test_a_picture_changes_no_global_setting(panels, kind, monkeypatch):
    static.picture(panels, kind, 50)  # Matplotlib sets itself up on import
    changes = []
    for holder, name in [
        (matplotlib.RcParams, "__setitem__"),
        (matplotlib.RcParams, "_set"),
        (warnings.catch_warnings, "__enter__"),
    ]:
        real = getattr(holder, name)
        monkeypatch.setattr(holder, name, lambda *given, real=real: changes.append(given) or real(*given))
    assert len(static.picture(panels, kind, 50)) > 1000
    assert changes == []


def test_text_stays_text_whatever_the_users_settings(panels):
    plain = static.picture(panels, "png", 50)
    with matplotlib.rc_context({"text.usetex": True, "axes.formatter.use_mathtext": True, "axes.labelsize": 30}):
        assert static.picture(panels, "png", 50) == plain


def test_our_pdf_has_truetype_fonts_and_the_users_own_keeps_its_kind(panels, tmp_path):
    from matplotlib.figure import Figure

    ours = static.picture(panels, "pdf", 50)
    assert b"/CIDFontType2" in ours
    assert b"/Type3" not in ours
    figure = Figure()
    figure.text(0, 0, "text")
    with matplotlib.rc_context({"pdf.fonttype": 3}):
        figure.savefig(tmp_path / "own.pdf")
    assert b"/Type3" in (tmp_path / "own.pdf").read_bytes()
