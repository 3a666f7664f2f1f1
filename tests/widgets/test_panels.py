import bqplot
import ipywidgets
import numpy as np
import pytest
from handling import descendants, models, plots, small

import amhf_widgets as amhf
from amhf_widgets.widgets import Axis, Line, Panel


def test_a_zoom_brings_out_the_detail_and_lasts_while_the_axis_does():
    panel, x = Panel(), np.linspace(0, 100, 200_001)
    panel.show("wave", "x", "y", Line(x, x + np.sin(40 * x)))
    panel.zoom((50, 51))
    np.testing.assert_array_equal(panel.figure.marks[0].x[1:], x[100_000:102_001])
    assert 48 < panel.figure.scale_y.min < panel.figure.scale_y.max < 53
    panel.show("wave", "x", "y", Line(x, x))
    assert panel.plot.axes[0].limits == (50, 51)
    panel.zoom()
    assert panel.plot.axes[0].limits[0] == 0
    panel.zoom((50, 51), (1, 2))
    panel.show("wave", Axis("x", (0, 7)), "y", Line(x, x))
    assert panel.plot.axes[0].limits == (0, 7)


def test_zooming_in_for_ever_stops_before_the_ticks_lose_their_digits():
    panel = Panel()
    panel.show("line", "x", "y", Line([0, 1], [0, 1]))
    for power in range(20):
        panel.zoom((0.5, 0.5 + 10.0**-power), (0.5, 0.5 + 10.0**-power))
        assert all(len(set(axis.texts)) == len(axis.ticks) > 0 for axis in panel.plot.axes)


@pytest.mark.parametrize("kind", [amhf.EnsembleWidget, amhf.DesignWidget])
def test_panels_in_hidden_tabs_have_no_figure_and_are_not_printed(kind, tmp_path):
    widget = kind(small())
    assert widget.result is not None
    tabs = next(part for part in descendants(widget) if isinstance(part, ipywidgets.Tab))
    counts = [len(models())]
    for index in (1, 0):
        tabs.selected_index = index
        figures = [part for part in descendants(widget) if isinstance(part, bqplot.Figure)]
        assert figures == [part for part in descendants(tabs.children[index]) if part in figures] != []
        assert plots(widget) == [panel.plot for panel in widget.panels if panel in descendants(tabs.children[index])]
        counts.append(len(models()))
    assert counts[0] == counts[2]


def test_the_papers_widgets_open_few_models():
    before = len(models())
    for name in ("Locking", "PhaseResponse", "PowerCurve", "Envelope", "ArnoldTongue", "Ensemble"):
        assert getattr(amhf, f"{name}Widget")(small()).result is not None
    assert len(models()) - before < 520
