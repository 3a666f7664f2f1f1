"""The widgets use, save and download what is on a laptop's screen."""

import csv
import re

import numpy as np
import pytest
from hands import PATIENCE
from lab import Notebook, app
from playwright.sync_api import expect

LAPTOP = {"width": 1366, "height": 768}
MODEL = "v'=v-v^3/3-w+I\nw'=0.08*(v+0.7-0.8*w)\npar I=0.5\n"
TABLE = "phase;first;second\n" + "".join(f"{k / 40};0.{k};{np.sin(k * np.pi / 20)}\n" for k in range(40))


def choose(widget, label, entry):
    widget.control(label).locator("select").select_option(label=entry)
    widget.notebook.settle()


def test_typed_values_are_kept(run):
    cells = "d = amhf.DriveWidget(); d", "w = amhf.DesignWidget(model=amhf.models.hodgkin_huxley()); w"
    with run(*cells, **LAPTOP) as notebook:
        drive, keys = notebook.widget("The best drive"), notebook.page.keyboard
        readout = drive.control("strength").locator(".widget-readout")
        for typed, key in (("0.5", "Enter"), ("0.012345", "Tab"), ("1,5", "Enter")):
            readout.click()
            keys.type(typed)
            keys.press(key)
            notebook.settle()
            if typed == "1,5":
                expect(drive.box).to_contain_text("“strength” must be a number")
            else:
                notebook.prints("d.experiment.drive_strength", float(typed))
                assert float(readout.inner_text()) == float(typed)
        expect(readout).to_have_text("0.012345")

        design = notebook.widget("Design a stimulus")
        design.control("from (Hz)").locator("input").fill("69")
        keys.press("Tab")
        keys.type("69.")
        notebook.settle()  # the kernel has now pushed the upper edge ahead, and sent it to the box
        keys.type("8")
        keys.press("Enter")
        notebook.settle()
        notebook.prints("[round(edge * 500 / 3.141592653589793, 9) for edge in w.experiment.band]", [69.0, 69.8])
        expect(design.control("to (Hz)").locator("input")).to_have_value("69.8")
        design.type("from (Hz)", "70")
        expect(design.control("to (Hz)").locator("input")).to_have_value("70.8")
        design.control("amplitude cap").locator("input").select_text()
        keys.type("22,5\n")
        expect(design.box).to_contain_text("That number had a comma")
        expect(design.control("amplitude cap").locator("input")).to_have_value("2500")
        notebook.prints("w.experiment.cap", None)
        unit = design.control("amplitude cap").evaluate("box => getComputedStyle(box, '::after').content")
        assert (unit, notebook.errors) == ('"mV/ms"', [])


def test_a_download_is_of_the_frame_and_the_zoom_on_the_screen(run, tmp_path):
    with run(
        "w = amhf.LockingWidget(oscillators=20, moment=20); w", "p = amhf.PowerCurveWidget(); p", **LAPTOP
    ) as notebook:
        mouse, widget = notebook.page.mouse, notebook.widget("Slipping")
        widget.press("Play")
        expect(widget.box.locator(".amhf-caption")).not_to_contain_text("period 20,")
        with widget.download("CSV", tmp_path).open(encoding="utf-8-sig") as file:
            title = next(csv.DictReader(file))["panel"]
        assert title.endswith(re.match(r"period \d+", widget.box.locator(".amhf-caption").inner_text())[0])

        widget = notebook.widget("Locking interval against")
        power = float(notebook.python("print(min(power for power in p.result.powers if power > 0.2101))"))
        with widget.redrawn():
            notebook.python(f"p.experiment.power = {power - 0.004}")
        height = float(notebook.python("print(p.panels[0].series[0].y)"))
        mouse.click(*widget.point("(a)", power, height))  # a marker that the ring touches
        notebook.prints(f"abs(p.experiment.power - {power}) < 1e-9", True)
        mouse.move(*widget.point("(a)", 0.305, 0.0002))
        with widget.redrawn():
            mouse.down()
            mouse.move(*widget.point("(a)", 0.1, 0.002), steps=4)
            mouse.up()
        unclipped = (
            "panel => [...panel.querySelectorAll('.object_grp')].filter(dot => !dot.closest('[clip-path]')).length"
        )
        assert widget.panel("(a)").evaluate(unclipped) == 0
        zoom = re.search(r"panels\[0\].zoom\(x=\((.*?), (.*?)\)", widget.download("Python", tmp_path).read_text())
        assert np.allclose([float(edge) for edge in zoom.groups()], [0.1, 0.305], atol=0.002)
        assert notebook.errors == []


def from_upload_to_download(notebook, restart, folder):
    """A model and a table each give the same stimulus before a restart, and from their saved experiment after it."""
    (folder / "fhn.ode").write_text(MODEL)
    (folder / "cell.csv").write_text(TABLE)

    def show(tab, title):
        notebook.page.locator(".amhf-workbench > .lm-TabBar").get_by_role("tab", name=tab).click(timeout=PATIENCE)
        notebook.settle()
        return notebook.widget(title)

    def save(widget, name):
        stimulus = widget.download("Download the stimulus", folder).read_bytes()
        return widget.download("Experiment", folder).rename(folder / name), stimulus

    model = show("Model", "The oscillator")
    model.upload(folder / "fhn.ode")
    expect(model.box).to_contain_text("In use: fhn.ode")
    model.box.locator("textarea").press("#")
    design = show("Design", "Design a stimulus")
    design.tab("Waveform and file")
    choose(design, "time unit", "ms")
    for label, typed in (("from (Hz)", "25.2"), ("to (Hz)", "25.5"), ("periods", "2")):
        design.type(label, typed)
    design.control("safety margin").locator(".noUi-handle").press("Home")
    notebook.settle()
    design.press("Verify")
    design.press("Use the corrected design")
    expect(design.box).to_contain_text("The corrected design")
    saved = [(*save(design, "model.json"), "Design", "Design a stimulus", "The corrected design")]

    drive = show("Drive", "The best drive")
    drive.upload(folder / "cell.csv")
    expect(drive.box).to_contain_text("in the list “values in”")
    choose(drive, "values in", "second")
    choose(drive, "table holds", "ordinary PRC (kicks)")
    drive.type("period", "0.5")
    drive.tab("File")
    choose(drive, "time unit", "s")
    drive.control("rate (Hz)").locator("input").fill("1000")  # and straight on to the button
    saved.append((*save(drive, "table.json"), "Drive", "The best drive", "runs at 2 Hz"))
    assert saved[1][1].count(b"\n") == 501

    restart()
    for path, stimulus, tab, title, words in saved:
        model = show("Model", "The oscillator")
        model.upload(path)
        expect(model.box).to_contain_text(f"In use: {path.name}")
        widget = show(tab, title)
        expect(widget.box).to_contain_text(words)
        assert widget.download("Download the stimulus", folder).read_bytes() == stimulus


@pytest.mark.thorough
def test_work_survives_a_restart_in_jupyterlab(lab, tmp_path):
    with lab.run("amhf.Workbench()", **LAPTOP) as notebook:

        def restart():
            notebook.page.evaluate("jupyterapp.shell.currentWidget.sessionContext.restartKernel()")
            notebook.run_all()

        from_upload_to_download(notebook, restart, tmp_path)


@pytest.mark.thorough
def test_work_survives_a_restart_in_the_app(lab, tmp_path):
    with app(tmp_path) as address, lab.browser.new_page(viewport=LAPTOP) as page:
        page.goto(address, timeout=PATIENCE)
        from_upload_to_download(Notebook(page), lambda: page.reload(timeout=PATIENCE), tmp_path)
