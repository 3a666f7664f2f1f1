"""Pictures are drawn while cells run on another thread, so they must leave all global settings alone."""

import re
import warnings
from xml.etree import ElementTree

import matplotlib
import matplotlib.style
import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser

from amhf_widgets.figures import static
from amhf_widgets.figures.plot import Axis, Line, Map, Plot, Text

BAD_MATH = r"$\nonsense{$ 5% & a_b"


@pytest.fixture(scope="module")
def panels():
    x = np.arange(3.0)
    shades = Map(x, x, quantity=f"map {BAD_MATH}", values=1 + 1e-6 * np.eye(3), limits=(1 - 1e-6, 1 + 1e-6))
    return [Plot(BAD_MATH, Axis(BAD_MATH), Axis(f"ψ z_eff {BAD_MATH}"), [shades, Line(x, x, label=BAD_MATH)])]


def printed(words):
    """Each run of letters and its size, in a picture with these words as title, axis labels, legend and text."""
    plot = Plot(words, Axis(words, names={0: ""}), Axis(words, names={0: ""}), [Line([0, 1], [0, 1], label=words)])
    plot.series.append(Text(0.5, 0.5, text=words))
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        texts = ElementTree.fromstring(static.picture([plot], "svg", 50)).findall(".//{*}text")
    return [(text.text, float(re.search(r"([\d.]+)px", text.get("style"))[1])) for text in texts]


@pytest.mark.parametrize("rest", ["", "(s) − 1", f" {BAD_MATH}", r" \$ $x$ \\", " $"])
def test_z_eff_has_a_real_subscript_and_the_rest_is_literal(rest):
    parts = printed(f"z_eff{rest}")
    assert [letters for letters, _ in parts] == list(filter(None, ["z", "eff", rest])) * 5
    assert all((size < 7) == (letters == "eff") for letters, size in parts)


@pytest.mark.parametrize("name", ["z_eff.csv", "my_z_eff", "z_effective", "$z_1$"])
def test_other_names_have_no_subscript(name):
    assert [letters for letters, _ in printed(name)] == [name] * 5


def test_a_colour_bar_is_titled_with_the_whole_quantity():
    axes = Figure().subplots()
    static.draw(axes, Map([0, 1], [0, 1], label="for the legend", quantity="ratio, simulated"), 0)
    assert axes.figure.axes[1].get_ylabel() == "ratio, simulated"


@pytest.mark.parametrize("kind", ["png", "svg"])
def test_a_picture_changes_no_global_setting_and_parses_no_mathematics(panels, kind, monkeypatch):
    static.picture(panels, kind, 50)  # Matplotlib sets itself up on import
    changes = []
    for holder, name in [
        (matplotlib.RcParams, "__setitem__"),
        (warnings.catch_warnings, "__enter__"),
        (MathTextParser, "parse"),
    ]:
        real = getattr(holder, name)
        monkeypatch.setattr(holder, name, lambda *given, real=real: changes.append(given) or real(*given))
    assert len(static.picture(panels, kind, 50)) > 1000
    assert changes == []


def test_text_stays_text_whatever_the_users_settings(panels):
    plain = static.picture(panels, "png", 50)
    settings = {"text.usetex": True, "axes.formatter.use_mathtext": True, "axes.labelsize": 30}
    with matplotlib.rc_context(settings | {"mathtext.fontset": "cm", "text.parse_math": False}):
        assert static.picture(panels, "png", 50) == plain


def test_a_picture_is_black_on_white_in_a_dark_style(panels):
    plain = static.picture(panels, "png", 50)
    with matplotlib.style.context(["dark_background", {"savefig.transparent": True}]):
        assert static.picture(panels, "png", 50) == plain


def test_our_pdf_has_truetype_fonts_and_the_users_own_keeps_its_kind(panels, tmp_path):
    ours = static.picture(panels, "pdf", 50)
    assert b"/CIDFontType2" in ours
    assert b"/Type3" not in ours
    figure = Figure()
    figure.text(0, 0, "text")
    with matplotlib.rc_context({"pdf.fonttype": 3}):
        figure.savefig(tmp_path / "own.pdf")
    assert b"/Type3" in (tmp_path / "own.pdf").read_bytes()
