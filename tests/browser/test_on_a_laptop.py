"""The look and the handling of the widgets, on a 1366 × 768 screen."""

import re

import numpy as np
import pytest
from axe_playwright_python.sync_playwright import Axe
from cells import STEP, recording
from hands import OVERFLOW
from lab import eventually
from playwright.sync_api import expect

LAPTOP = {"width": 1366, "height": 768}
SMALL = "amhf.Experiment(oscillators=24, free_periods=10, periods=30)"
UNEXPLAINED = """box => [...box.querySelectorAll('button, input, select, textarea, .noUi-handle')]
    .filter(control => control.checkVisibility() && !control.closest('[title]:not([title=""])'))
    .map(control => control.outerHTML)"""
FILM = "box => [...box.querySelectorAll('canvas.amhf-film')].map(canvas => canvas.toDataURL())"
# Acts on the first frame from period 10 on. A test that acted from outside the page might come after the film's end.
ONCE_PLAYING = """(box, action) => {
    const look = () => /period [1-9]\\d,/.test(box.textContent) ? eval(action) : requestAnimationFrame(look);
    look();
}"""


def faults(page):
    if not page.evaluate("'axe' in window"):
        page.evaluate(Axe().axe_script)
    found = page.evaluate("async () => (await axe.run('.amhf-workbench', {resultTypes: ['violations']})).violations")
    return [(v["id"], v["nodes"][0]["html"]) for v in found if v["impact"] in ("serious", "critical")]


def numbers(texts):
    return [float(text.replace("−", "-")) for text in texts]


def period(widget):
    return int(re.search(r"period (\d+), stimulus", widget.text())[1])


def test_every_view_fits_explains_itself_and_passes_axe(run):
    with run(f"amhf.Workbench({SMALL})", **LAPTOP) as notebook:
        page, bench = notebook.page, notebook.page.locator(".amhf-workbench")
        notebook.command("application:toggle-left-area")  # the file browser is open by default
        tabs = bench.locator("> .lm-TabBar").get_by_role("tab").all()
        for count, tab in enumerate(tabs):
            if count == 5:
                notebook.theme("Dark")
            tab.click()
            box = bench.locator(".amhf:visible")
            expect(box.locator(".amhf-about")).to_be_visible()
            for more in box.get_by_role("button", name="More settings").all():
                more.click()
            for view in box.get_by_role("tab").all() or [None]:
                view and view.click()
                expect(box.locator(":is(.bqplot .tick, table):visible").first).to_be_attached()
                notebook.settle()
                assert bench.bounding_box()["height"] <= 640, tab.inner_text()
                assert not re.search(r"z_eff|\(0\)", box.inner_text())
                assert box.evaluate(UNEXPLAINED) == []
                assert faults(page) == []
                page.wait_for_function(f"() => !({OVERFLOW})().length")  # bqplot lays itself out a moment late
        assert notebook.errors == []
        notebook.command("application:toggle-left-area")


def test_hover_reads_true_values_and_a_drag_zooms(run, neuron):
    with run("amhf.PhaseResponseWidget()", "amhf.ArnoldTongueWidget()", **LAPTOP) as notebook:
        mouse, widget = notebook.page.mouse, notebook.widget("Phase response")
        for phase in (1.2, 5.3):
            mouse.move(*widget.point("(b)", phase, neuron.effective_prc(phase)))
            expect(widget.box.locator(".amhf-readout")).to_contain_text(f"= {phase}")
            x, y = numbers(re.findall(r"= (\S+)", widget.box.locator(".amhf-readout").inner_text()))
            assert y == pytest.approx(neuron.effective_prc(x), abs=0.4)
        for widget, title, start, end in [
            (notebook.widget("Phase response"), "(d)", (5, 0), (15, 0)),
            (notebook.widget("Arnold"), "Theory", (-0.0004, 9), (0.0003, 1)),
        ]:
            mouse.move(*widget.point(title, *start))
            whole = widget.ticks(title)
            with widget.redrawn():
                mouse.down()
                mouse.move(*widget.point(title, *end), steps=4)
                mouse.up()
            slack = 0.02 * (end[0] - start[0])
            expect(widget.panel(title).locator("g.axis").first.locator(".tick text")).not_to_have_text(whole)
            assert all(start[0] - slack < tick < end[0] + slack for tick in numbers(widget.ticks(title)))
            with widget.redrawn():
                widget.press("Reset zoom")
            expect(widget.panel(title).locator("g.axis").first.locator(".tick text")).to_have_text(whole)
        mouse.move(*widget.point("Theory", -0.001649, 19.5))
        expect(widget.box.locator(".amhf-readout")).to_contain_text("optimal: direct simulation")
        expect(widget.box.locator(".amhf-readout")).to_contain_text("−0.00165")
        assert notebook.errors == []


RANGES = """
import asyncio, numpy as np
from amhf_widgets.widgets import Axis, ExperimentWidget, Panel, phase_axis, Line
class Ruler(ExperimentWidget):
    title = "Ruler"
    def build(self): return [Panel()]
    def compute(self, settings): return 0
    def draw(self, result, settings): self.go(phase_axis())
    def go(self, axis): self.panels[0].show("ruler", axis, axis, Line([0, 1], [0, 1]))
w = Ruler()
w"""
TICKS = "box => [...box.querySelectorAll('.tick')].map(tick => [tick.__data__, tick.textContent])"


def ticks_are_true(widget, low, high):
    """Whether the ticks are those of this range, and each says where it is."""
    places, texts = zip(*widget.box.evaluate(TICKS), strict=True)
    is_drawn = all(low <= place <= high for place in places) and "π" not in "".join(texts)
    return is_drawn and numbers(texts) == pytest.approx(places, rel=1e-12, abs=0)


def test_ticks_say_where_they_are_after_any_change_of_range(run):
    rng = np.random.default_rng(0)
    with run(RANGES, **LAPTOP) as notebook:
        widget = notebook.widget("Ruler")
        for _ in range(12):
            lows, widths = rng.choice([0.158, 599.9, -3e-7, 2e5], 3), 10.0 ** rng.integers(-5, 2, 3)
            steps = [f"w.go(Axis('x', ({low}, {low + width})))" for low, width in zip(lows, widths, strict=True)]
            pause = f"\nawait asyncio.sleep({rng.choice([0, 0.005, 0.02])})\n"
            notebook.python(pause.join(steps))
            shown = (lows[-1] - 1e-6 * widths[-1], lows[-1] + 1.000001 * widths[-1])
            eventually(notebook.page, lambda shown=shown: ticks_are_true(widget, *shown), True)
            notebook.python(steps[0] + pause + "w.go(phase_axis())")
            expect(widget.box.locator(".tick text")).to_have_text(["0", "π/2", "π", "3π/2", "2π"] * 2)


def test_the_player_plays_pauses_scrubs_and_follows_the_switch(run):
    with run("w = amhf.LockingWidget(); w", "print('\\n' * 80)", **LAPTOP) as notebook:
        page, widget = notebook.page, notebook.widget("Locking")
        caption, scrubber = widget.box.locator(".amhf-caption"), widget.box.get_by_role("slider", name="Moment")
        scrubber.fill("99")
        scrubber.press("ArrowRight")
        expect(caption).to_have_text("period 100, stimulus on")
        notebook.prints("w.moment", 100)
        still = widget.box.evaluate(FILM)
        widget.press("Play")
        expect(caption).not_to_contain_text("period 100,")
        assert [a != b for a, b in zip(still, widget.box.evaluate(FILM), strict=True)] == [True] * 3

        scrubber.fill("0")
        notebook.prints("w.moment", 0)
        widget.box.evaluate(ONCE_PLAYING, "[...document.querySelectorAll('.jp-Cell')].at(-1).scrollIntoView(false)")
        widget.press("Play")
        expect(caption).not_to_be_in_viewport()
        notebook.settle()
        stopped = caption.text_content()
        notebook.settle()
        assert caption.text_content() == stopped != "period 360, stimulus on"
        widget.box.scroll_into_view_if_needed()
        expect(caption).not_to_have_text(stopped)

        notebook.python("w.moment = 250")
        expect(caption).to_have_text("period 250, stimulus on")
        dots = "w.panels[0].series[-4].at(250)"
        x, y = map(float, notebook.python(f"print(*(v[120] for v in {dots}.arrays()))").split())
        page.mouse.click(*widget.point("When each", x, y))
        expect(widget.box).not_to_contain_text("0.78% too slow")
        notebook.prints("abs(w.chosen - 120) <= 3", True)
        widget.box.get_by_label("stimulus", exact=True).uncheck()
        expect(caption).to_contain_text("stimulus off")
        notebook.prints("w.switch_times", (60, 250))
        assert period(widget) >= 250
        assert notebook.errors == []


def test_with_reduced_motion_nothing_plays_until_asked(shared):
    shared.page.emulate_media(reduced_motion="reduce")
    try:
        with shared.holding(f"amhf.LockingWidget({SMALL})", **LAPTOP) as notebook:
            widget = notebook.widget("Locking")
            expect(widget.box.locator("canvas.amhf-film")).to_have_count(3)
            widget.box.scroll_into_view_if_needed()
            notebook.settle()
            assert period(widget) == 360
            widget.box.evaluate(ONCE_PLAYING, "box.querySelector('button[title=Pause]').click()")
            widget.press("Replay")
            expect(widget.box.get_by_role("button", name="Play", exact=True)).to_be_visible()
            assert 10 <= period(widget) < 100
            assert notebook.errors == []
    finally:
        shared.page.emulate_media(reduced_motion="no-preference")


def test_a_table_becomes_a_drive_and_the_sites_follow_a_drag(run, tmp_path):
    (table := tmp_path / "cell.csv").write_text("".join(f"{k / 40},{np.sin(k * np.pi / 20)}\n" for k in range(40)))
    with run("d = amhf.DriveWidget(); d", f"w = amhf.CoordinatedResetWidget({SMALL}); w", **LAPTOP) as notebook:
        drive = notebook.widget("The best drive")
        drive.upload(table)
        expect(drive.box).to_contain_text("Say which curve this is")
        with drive.redrawn():
            drive.control("table holds").locator("select").select_option("ordinary PRC (kicks)")
        drive.type("period", "20 ms")
        notebook.prints("d.experiment.curve.period", 20.0)
        drive.tab("File")
        time, force = np.loadtxt(drive.download("Download the stimulus", tmp_path), delimiter=",", skiprows=1).T
        assert abs(np.corrcoef(force, np.sin(time * np.pi / 0.01))[0, 1]) > 0.999
        reset = notebook.widget("Coordinated reset")
        expect(reset.box.locator("canvas.amhf-film")).to_have_count(3)
        reset.tab("Your own envelope")
        with reset.redrawn():
            reset.drag(reset.panel("Envelope").locator("g.object_grp").last, 120)
        notebook.prints("w.experiment.reset_envelope", "rival")
        assert notebook.errors == []


def test_a_newcomer_verifies_and_downloads_a_light_schedule(run, tmp_path):
    with run("d = amhf.DriveWidget(); d", **LAPTOP) as notebook:
        drive = notebook.widget("The best drive")
        with drive.redrawn():
            drive.control("model").locator("select").select_option("Human circadian pacemaker")
        expect(drive.control("strength")).to_be_hidden()
        with drive.redrawn():
            drive.type("light on (h)", "10")
        drive.press("Verify")
        expect(drive.box).to_contain_text("✓ Verified")
        assert drive.box.bounding_box()["height"] < 647
        drive.tab("File")
        force = np.loadtxt(drive.download("Download the stimulus", tmp_path), delimiter=",", skiprows=1)[:, 1]
        assert (force.min(), force.max(), round(24 * force.mean() / 20, 1)) == (0, 20, 10)
        expect(drive.box).to_contain_text("200 lux × h")
        assert notebook.errors == []


def test_dropped_recordings_become_a_drive(run, tmp_path):
    spikes, current = recording("noise", 120, 0)
    files = {
        "a_spikes.csv": "\n".join(["spike time (ms)", *map(str, spikes)]),
        "a_current.csv": "\n".join(["time (ms),I (pA)", *(f"{k * STEP},{level}" for k, level in enumerate(current))]),
    }
    drop = """(box, files) => {
        const dataTransfer = new DataTransfer();
        for (const [name, text] of Object.entries(files)) dataTransfer.items.add(new File([text], name));
        box.querySelector('.amhf-panel').dispatchEvent(new DragEvent('drop', {dataTransfer, bubbles: true}));
    }"""
    with run("amhf.RecordingWidget()", **LAPTOP) as notebook:
        widget = notebook.widget("One drive for many cells")
        with widget.redrawn():
            widget.box.evaluate(drop, files)
        assert ("1 of 1" in widget.text(), notebook.page.evaluate(OVERFLOW)) == (True, [])
        widget.tab("File")
        assert widget.download("Download the stimulus", tmp_path).read_text().count("\n") > 100
