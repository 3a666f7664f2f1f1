"""From a key press or a move of the mouse to the last frame that it changes, in Chromium."""

import statistics
import tempfile

from hands import Widget
from lab import jupyterlab

from .report import duration, table

_WATCH = """box => {
    window.timing = {};
    for (const kind of ['keydown', 'mousemove', 'mousedown'])
        window.addEventListener(kind, event => { timing.asked = event.timeStamp; }, true);
    // A task queued from an animation frame runs once that frame is painted.
    const painted = () => requestAnimationFrame(() => setTimeout(() => { timing.painted = performance.now(); }));
    // It reads no innerText, which would lay out the page after every message and so add to the time.
    new MutationObserver(changes => {
        const moved = change => change.type == 'childList' ? change.target.textContent.includes('Cancelled')
            : change.oldValue != change.target.getAttribute(change.attributeName);
        if (changes.some(moved)) painted();
    }).observe(box, {subtree: true, childList: true, attributeFilter: ['d', 'transform'], attributeOldValue: true});
}"""
_BARE_LINE = """
import bqplot as bq, ipywidgets as widgets, numpy as np
x = np.linspace(0, 2 * np.pi, 500)
scales = {"x": bq.LinearScale(), "y": bq.LinearScale(min=-1, max=1)}
line, slider = bq.Lines(x=x, y=np.sin(x), scales=scales), widgets.FloatSlider(description="shift")
slider.observe(lambda change: setattr(line, "y", np.sin(x + change.new)), "value")
axes = [bq.Axis(scale=scales["x"]), bq.Axis(scale=scales["y"], side="left")]
widgets.VBox([slider, bq.Figure(marks=[line], axes=axes)]).add_class("bare")
"""
_SLIDERS = [
    ("model parameter, Fig. 1", "PhaseResponse", "Phase response", "I"),
    ("kick, phase plane", "PhasePlane", "The phase plane", "kick"),
    ("power slider, Fig. 2", "PowerCurve", "against power", "power ⟨ψ²⟩"),
    ("power slider, Fig. 3", "Envelope", "a rival", "power ⟨ψ²⟩"),
    ("pulse edge, Fig. 3", "Envelope", "a rival", None),
]
_COUNT_FRAMES = """async box => {
    const pen = box.querySelector('canvas.amhf-film').getContext('2d'), reset = pen.reset.bind(pen);
    const start = performance.now();
    let frames = 0;
    pen.reset = () => { frames++; reset(); };
    await new Promise(done => setTimeout(done, 5000));
    return frames * 1000 / (performance.now() - start);
}"""
_STOPWATCH = """
import time
from amhf_widgets.widgets.core.jobs import Job
def stamped(method):
    def call(job, *arguments):
        method(job, *arguments)
        stamps[method.__name__] = time.perf_counter()
    return call
stamps, Job.cancel, Job._run = {}, stamped(Job.cancel), stamped(Job._run)
"""


def run() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder, jupyterlab(folder) as lab:
        _sliders(lab)
        with lab.run(_STOPWATCH, "amhf.EnsembleWidget(oscillators=3000)", height=1000) as notebook:
            stops = []
            notebook.widget("An ensemble").more()
            shown = statistics.median(_times(notebook.widget("An ensemble"), lambda w, n: _cancel(w, n, stops), 5))
            rows.append(["Cancel, until the widget says so", duration(shown), "300 ms"])
            rows.append(["Cancel, until the work has stopped", duration(statistics.median(stops)), "300 ms"])
        for title, cell in (("Slipping", "amhf.LockingWidget()"), ("An ensemble", "amhf.EnsembleWidget()")):
            with lab.run(cell, width=1366, height=768) as notebook:
                rows.append([f"frames a second, {cell[5:-2]}", f"{_frame_rate(notebook.widget(title)):.0f}", "50"])
    note = "Frames are counted over 5 s; the rest are medians of 5. The browser renders in software."
    table("Response in the browser", ["action", "measured", "goal"], rows, note)


def _sliders(lab):
    """The sliders take turns with a bare line. Only one page is open at a time, since Chromium slows one behind."""
    rows, after = [], _bare_line(lab)
    for name, kind, title, label in _SLIDERS:
        with lab.run(f"amhf.{kind}Widget()", height=1000) as notebook:
            own = statistics.median(_times(notebook.widget(title), _keys(label) if label else _edge, 25))
        before, after = after, _bare_line(lab)
        bare = statistics.median(before + after)
        rows.append([name, duration(own), duration(bare), f"{own / bare:.1f}", "2"])
    note = "Medians of 25 moves, and of 13 of the bare line before and 13 after. A slider sets the y of its 500 points."
    table("Sliders against a bare bqplot line", ["action", "measured", "bare line", "ratio", "goal"], rows, note)


def _bare_line(lab):
    with lab.open(lab.write(_BARE_LINE), height=1000) as notebook:
        notebook.command("notebook:run-all-cells")
        return list(_times(Widget(notebook, notebook.page.locator(".bare")), _keys("shift"), 13))


def _times(widget, act, count):
    page = widget.page
    page.wait_for_timeout(3000)
    widget.box.evaluate(_WATCH)
    for _ in act(widget, count):
        page.wait_for_function("timing.painted > timing.asked", polling=100)
        page.wait_for_timeout(400)
        yield page.evaluate("timing.painted - timing.asked") / 1000


def _frame_rate(widget):
    if widget.box.get_by_role("tab").count():
        widget.tab("Watch them")
    widget.box.get_by_role("slider", name="Moment").fill("0")
    widget.page.wait_for_timeout(5000)  # until the kernel has drawn the notebook's picture
    widget.press("Play")
    return widget.box.evaluate(_COUNT_FRAMES)


def _keys(label):
    def act(widget, count):
        widget.control(label).locator(".noUi-handle").focus()
        for _ in range(count):
            widget.page.keyboard.press("ArrowRight")
            yield

    return act


def _edge(widget, count):
    area, mouse = widget.panel("(b)").locator("g.object_grp path").nth(3).bounding_box(), widget.page.mouse
    x, y = area["x"] + area["width"] / 2, area["y"] + area["height"] / 2
    mouse.move(x, y)
    mouse.down()
    for step in range(count):
        mouse.move(x + 1.5 * (step + 1), y)
        yield
    mouse.up()


def _cancel(widget, count, stops):
    for seed in range(count):
        widget.type("seed", str(seed + 1))
        widget.press("Cancel")
        yield
        stops.append(float(widget.notebook.python("print(stamps['_run'] - stamps['cancel'])")))
