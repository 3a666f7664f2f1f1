"""The messages of a redraw, as a page would get them."""

import ipywidgets
import pytest
from handling import control

import amhf_widgets as amhf
from amhf_widgets.widgets.core import bundles
from amhf_widgets.widgets.core.lifetime import widget_tree


@pytest.fixture
def sent(monkeypatch):
    """Each message that leaves the kernel, as (model, data, buffers). Closing is a message with no data."""
    log, close = [], ipywidgets.Widget.close

    def closed(widget):
        if widget.comm is not None:
            log.append((widget.model_id, None, []))
        close(widget)

    def send(widget, data, buffers=None):
        if widget.comm is not None:
            log.append((widget.model_id, data, list(buffers or [])))

    monkeypatch.setattr(ipywidgets.Widget, "_send", send)
    monkeypatch.setattr(ipywidgets.Widget, "close", closed)
    monkeypatch.setattr(bundles, "readers", bundles._Readers())
    monkeypatch.setattr(bundles, "_present", lambda: {"page"})
    return log


def unpacked(messages):
    for model, data, buffers in messages:
        if bundle := (data or {}).get("content", {}).get("amhf_bundle"):
            left = iter(buffers)
            yield from ((name, part, [next(left) for _ in range(count)]) for name, part, count in bundle)
        else:
            yield model, data, buffers


def redraw(sent, widget, **settings):
    widget.result  # noqa: B018
    widget.experiment.update(**settings)
    sent.clear()
    widget.result  # noqa: B018
    return list(sent)


def readable(widget, messages):
    """With each model's place in the widget for its id, and without the headings, which quote ids."""
    places = {part.model_id: place for place, part in enumerate(widget_tree(widget))}
    return [
        (places[model], "heading" if "data-facts" in str(data) else data, [bytes(buffer) for buffer in buffers])
        for model, data, buffers in unpacked(messages)
    ]


@pytest.mark.parametrize("kind", [amhf.PowerCurveWidget, amhf.EnvelopeWidget])
def test_a_redraw_is_one_message_that_holds_the_plain_ones(sent, kind):
    first, second = kind(), kind()
    plain = redraw(sent, first, power=0.3)
    bundles.readers.welcome(ipywidgets.HTML())
    bundle = redraw(sent, second, power=0.3)
    assert len(plain) > 5
    assert len(bundle) == 1
    assert readable(second, bundle) == readable(first, plain)


def test_nothing_is_bundled_while_a_front_end_cannot_unpack_it(sent, monkeypatch):
    widget, link = amhf.EnvelopeWidget(), ipywidgets.HTML()
    bundles.readers.welcome(link)
    for power, speaker in ((0.3, "other"), (0.31, "page")):
        monkeypatch.setattr(bundles, "_present", lambda speaker=speaker: {speaker})
        assert "amhf_bundle" not in str(redraw(sent, widget, power=power))
    monkeypatch.setattr(bundles, "_present", lambda: {"other"})
    bundles.readers.welcome(link)
    assert len(redraw(sent, widget, power=0.32)) == 1
    link.close()
    assert "amhf_bundle" not in str(redraw(sent, widget, power=0.33))


def test_a_mark_is_taken_off_its_figure_before_it_is_closed(sent):
    bundles.readers.welcome(ipywidgets.HTML())
    messages = [data for _, data, _ in unpacked(redraw(sent, amhf.EnvelopeWidget(), beat=True))]
    assert ["marks" in data["state"] for data in messages[: messages.index(None)]][-1]


def test_folded_sliders_catch_up_when_they_are_shown():
    widget = amhf.EnvelopeWidget(power=0.2)
    widget._view_count, width = 1, control(widget, "width")
    before = width.value
    widget.experiment.power = 0.4
    assert width.value == before
    control(widget, "More settings").click()
    assert width.value == pytest.approx(2 * before)
