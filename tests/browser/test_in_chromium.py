import json

import pytest
from hands import OVERFLOW
from lab import PATIENCE, Notebook, app, eventually
from playwright.sync_api import expect
from scipy.io import wavfile

import amhf_widgets as amhf

SMALL = "amhf.Experiment(oscillators=24, free_periods=10, periods=30)"


def dots(panel, mark):
    return panel.locator("g:has(> g.object_grp)").nth(mark).locator("g.object_grp path")


def test_run_all_and_move_a_control_in_each_figure(shared):
    with shared.beside("paper.ipynb") as notebook:
        notebook.run_all()
        for title, label in [
            ("Phase response", "I"),
            ("against power", "power ⟨ψ²⟩"),
            ("a rival", "spacing"),
            ("Arnold", "amplitude I₀"),
        ]:
            widget = notebook.widget(title)
            with widget.redrawn():
                widget.slide(label, 15)
        ensemble = notebook.widget("An ensemble")
        ensemble.more()
        with ensemble.redrawn():
            ensemble.type("seed", "3")
        expect(notebook.page.locator(".amhf-error, .amhf-stale")).to_have_count(0)
        assert notebook.errors == []


def test_dragging_and_clicking_in_the_figures(run):
    cells = (
        "e = amhf.Experiment(power=0.2137); a = amhf.PhaseResponseWidget(e); a",
        "amhf.PowerCurveWidget(e)",
        "b = amhf.EnvelopeWidget(e); b",
    )
    with run(*cells) as notebook:
        assert notebook.python("print(e)") == "Experiment(power=0.2137)"
        response, curve, envelope = map(notebook.widget, ("Phase response", "against power", "a rival"))
        with response.redrawn():
            response.drag(dots(response.panel("(b)"), 0).first, -120)
        assert 2 < float(notebook.python("print(a.phase)")) < 3.5
        for mark, right in ((0, 25), (1, 60)):
            with envelope.redrawn():
                envelope.drag(dots(envelope.panel("(b)"), mark).last, right)
        first, second = json.loads(notebook.python("print([width for _, width in b.result.rival.pulses])"))
        assert second > first + 0.3
        assert first + second == pytest.approx(0.2137 * 6.2831853)
        with envelope.redrawn():
            envelope.drag(dots(envelope.panel("(b)"), 0).first, -50)  # across phase 0
        area, handles = envelope.panel("(b)").locator(".plotarea_events").bounding_box(), dots(envelope.panel("(b)"), 0)
        shares = [
            (box["x"] + box["width"] / 2 - area["x"]) / area["width"]
            for box in (h.bounding_box() for h in handles.all())
        ]
        pulses = json.loads(notebook.python("print([[*map(float, pulse)] for pulse in b.result.rival.pulses])"))
        edges = [edge / 6.2831853 % 1 for start, width in pulses for edge in (start, start + width)]
        assert sorted(shares) == pytest.approx(sorted(edges), abs=0.01)
        with envelope.redrawn():
            dots(curve.panel("(a)"), 4).nth(5).click()
        assert notebook.python("print(e.power)") == "0.05"
        with curve.redrawn():
            envelope.control("power ⟨ψ²⟩").locator(".noUi-handle").press("ArrowRight")
        assert notebook.python("print(e.power)") == "0.055"
        assert notebook.errors == []


_LISTEN = """() => {
    window.heard = [];
    jupyterapp.shell.currentWidget.sessionContext.session.kernel.iopubMessage.connect((_, {content: {data}}) => {
        if (data?.method == 'update' || data?.content?.states) heard.push(data.method);
    });
}"""


def test_a_move_takes_two_messages_and_draws_what_a_new_widget_would(run):
    with run("amhf.EnvelopeWidget(power=0.305)") as notebook:
        expected = notebook.widget("a rival").marks()
    with run("amhf.EnvelopeWidget(power=0.3)") as notebook:
        widget = notebook.widget("a rival")
        notebook.page.evaluate(_LISTEN)
        with widget.redrawn():
            widget.control("power ⟨ψ²⟩").locator(".noUi-handle").press("ArrowRight")
        assert notebook.page.evaluate("heard") == ["update", "custom"]  # that it is running, and the new figure
        assert widget.marks() == expected
        widget.more()
        expect(widget.control("width").locator(".widget-readout")).to_have_text("0.96")
        assert notebook.errors == []


@pytest.mark.thorough
def test_two_hundred_rapid_changes_end_on_the_last(run):
    with run("w = amhf.EnvelopeWidget(power=0.9); w") as notebook:
        widget = notebook.widget("a rival")
        handle = widget.control("power ⟨ψ²⟩").locator(".noUi-handle")
        handle.focus()
        for key in ["ArrowLeft"] * 160 + ["ArrowRight"] * 40:
            notebook.page.keyboard.press(key)
        notebook.settle()
        notebook.prints("w.experiment.power", 0.3)
        expect(widget.box).to_contain_text("at power 0.3,")
        notebook.python(
            "import asyncio\nfor k in range(200): w.experiment.power = 0.1 + k / 777; await asyncio.sleep(0.002)"
        )
        notebook.settle()
        assert notebook.python("print(w.experiment.power)") == str(0.1 + 199 / 777)
        expect(widget.box).to_contain_text("at power 0.356,")
        assert notebook.errors == []


@pytest.mark.thorough
def test_cancel_zoom_and_play(run):
    with run(f"w = amhf.EnsembleWidget({SMALL}); w") as notebook:
        widget = notebook.widget("An ensemble")
        before = widget.marks()
        widget.more()
        widget.type("oscillators", "1e5")
        expect(widget.box.locator(".amhf-panels").first).to_have_css("opacity", "0.35")
        widget.press("Cancel")
        expect(widget.box).to_contain_text("Cancelled")
        assert widget.marks() == before
        with widget.redrawn():
            widget.type("oscillators", "25")
        with widget.redrawn():
            widget.drag(widget.panel("(c)").locator(".bqplot"), 80)
        assert 15 < float(notebook.python("print(w.window[0])")) < 22
        with widget.redrawn():
            widget.press("Zoom to the carrier")
        expect(widget.panel("(e)")).not_to_contain_text("ripple left out")
        widget.tab("Watch them")
        expect(widget.box).to_contain_text("period 40, stimulus on")
        expect(widget.box.locator("canvas.amhf-film")).to_have_count(4)
        assert notebook.errors == []


def test_from_typed_equations_to_a_verified_file(run, tmp_path):
    with run(f"w = amhf.Workbench({SMALL}); w") as notebook:
        page, model = notebook.page, notebook.widget("The oscillator")
        model.box.locator("textarea").fill("x' = y\ny' = mu*(1 - x^2)*y - x <b>\nmu = 1")
        model.press("Use these equations")
        expect(model.box.locator(".amhf-error pre")).to_contain_text("- x <b>")
        model.box.locator("textarea").fill("x' = y\ny' = mu*(1 - x^2)*y - x\nmu = 1")
        with model.redrawn():
            model.press("Use these equations")
        expect(model.box).to_contain_text("period 6.663287")
        saved = model.download("Experiment", tmp_path)
        with model.redrawn():
            model.control("gallery").locator("select").select_option("Hodgkin–Huxley")
        model.upload(saved)
        expect(model.box).to_contain_text("period 6.663287")

        page.get_by_role("tab", name="Carrier").click()
        carrier = notebook.widget("Carriers")
        expect(carrier.box).to_contain_text("against the cosine")
        notebook.settle()
        with carrier.redrawn():
            carrier.drag(carrier.panel("drawn").locator(".bqplot"), 90, -25, start=0.4)
        notebook.prints("w.experiment.drawing is None", False)

        page.get_by_role("tab", name="Design").click()
        design = notebook.widget("Design a stimulus")
        expect(design.box).to_contain_text("temporal interference")
        notebook.settle()
        with design.redrawn():
            design.drag(design.panel("(a)").locator(".bqplot"), 200, start=0.45)
        design.press("Verify")
        expect(design.box).to_contain_text("✓ Verified")
        design.tab("Waveform and file")
        design.control("file").locator("select").select_option("WAV")
        design.press("Download the stimulus")
        expect(design.box).to_contain_text("Say how long one unit lasts, in the list “time unit”")
        design.control("time unit").locator("select").select_option("ms")
        _, samples = wavfile.read(design.download("Download the stimulus", tmp_path))
        assert samples.any()
        assert samples.sum(dtype=int) == 0
        starts = {
            "PNG": b"\x89PNG",
            "SVG": b"<?xml",
            "PDF": b"%PDF",
            "CSV": b'"panel"',
            "Python": b"import amhf",
        }
        for label, start in starts.items():
            assert design.download(label, tmp_path).read_bytes().startswith(start)
        assert amhf.Experiment.load(design.download("Experiment", tmp_path)).band is not None
        assert notebook.errors == []


def model_file(folder, name="cell.ode", size=0):
    (folder / name).write_bytes(b"x'=y\ny'=mu*(1-x^2)*y-x\npar mu=1\ninit x=2\n".ljust(size))
    return folder / name


PASTE = """(field, size) => {
    const clipboardData = new DataTransfer();
    clipboardData.setData('text', 'x'.repeat(size));
    return field.dispatchEvent(new ClipboardEvent('paste', {clipboardData, bubbles: true, cancelable: true}));
}"""


def test_what_would_break_the_connection_is_not_sent(run, tmp_path):
    with run("amhf.ModelWidget()") as notebook:
        widget = notebook.widget("The oscillator")
        widget.box.locator("textarea").fill("half typed")
        for name, size in (("table.csv", 10 * 2**20 - 10), ("<b>saved.json", 30_000_000), ("big.ode", 10_000_001)):
            widget.upload(model_file(tmp_path, name, size))
            expect(widget.box).to_contain_text(f"{name} is {size:,} bytes, and a page can send at most 10 MB")
        widget.upload(model_file(tmp_path, "é" * 120 + ".ode", 10_000_000))
        expect(widget.box).to_contain_text("the limit for a model")  # said by the reader, so the largest upload arrived
        expect(widget.box.locator("textarea")).to_have_value("half typed")
        expect(widget.box).to_contain_text("period 39.47441")
        widget.upload(model_file(tmp_path))
        expect(widget.box).to_contain_text("period 6.663287")
        assert [widget.box.locator("textarea").evaluate(PASTE, size) for size in (1000, 11_000_000)] == [True, False]
        expect(widget.box).to_contain_text("The pasted text is 11,000,")
        expect(widget.box.locator(".amhf-failure")).to_be_hidden()
        assert notebook.errors == []


@pytest.mark.thorough
def test_a_page_that_lacks_the_kernels_anywidget_says_so_and_still_uploads(lab, tmp_path):
    future = "import anywidget; anywidget.AnyWidget._model_module_version.default_value = '~9.9.*'"
    with lab.run(future, "amhf.ModelWidget()") as notebook:
        widget = notebook.widget("The oscillator")
        expect(widget.box.get_by_text("pip install anywidget==")).to_be_visible()
        expect(widget.box.get_by_role("button", name="Cancel")).to_be_hidden()  # so the style sheet has come
        widget.upload(model_file(tmp_path))
        expect(widget.box).to_contain_text("period 6.663287")


@pytest.mark.thorough
def test_downloads_work_with_another_anywidget_and_in_a_slow_page_after_reloading(lab, tmp_path):
    older = "import anywidget; anywidget.AnyWidget._model_module_version.default_value = '~0.9.*'"
    with lab.run(older, "amhf.EnvelopeWidget()") as notebook:
        widget = notebook.widget("a rival")
        assert widget.download("Python", tmp_path).read_text().startswith("import amhf")
        notebook.command("docmanager:save")
        # anywidget gives a script two seconds to load. Here they have always passed.
        notebook.page.add_init_script("AbortSignal.timeout = (real => () => real(0))(AbortSignal.timeout)")
        notebook.page.reload()
        expect(widget.box).to_contain_text("71.5%")
        expect(widget.box.locator(".amhf-failure")).to_be_hidden()
        assert widget.download("Python", tmp_path).read_text().startswith("import amhf")


@pytest.mark.thorough
def test_no_text_is_clipped_or_overlaps_in_a_narrow_window(run):
    names = [
        "Locking",
        "Model",
        "PhaseResponse",
        "PowerCurve",
        "Envelope",
        "ArnoldTongue",
        "Ensemble",
        "Carrier",
        "Design",
    ]
    cells = [f"amhf.{name}Widget(e)" for name in names]
    experiment = f"e = {SMALL}; e.update(model=amhf.models.hodgkin_huxley(), method='averaged')"
    with run(experiment, *cells, width=700, height=9000) as notebook:
        expect(notebook.page.locator(".amhf .bqplot .axislabel").last).to_contain_text("time")
        expect(notebook.page.locator(".amhf .bqplot:not(:has(path, rect))")).to_have_count(0)
        eventually(notebook.page, lambda: notebook.page.evaluate(OVERFLOW), [])  # bqplot lays itself out a moment late
        assert notebook.errors == []


def test_the_workbench_runs_under_voila_and_asks_no_other_host(lab, tmp_path):
    with app(tmp_path) as address, lab.browser.new_page(viewport={"width": 1366, "height": 768}) as page:
        notebook, asked, home = Notebook(page), [], address.partition("?")[0]
        page.on("request", lambda request: asked.append(request.url))
        page.on("websocket", lambda socket: asked.append(socket.url.replace("ws:", "http:")))
        page.goto(f"{home}voila/missing")  # an error page
        page.goto(address, timeout=PATIENCE)
        expect(page.locator(".amhf:visible canvas.amhf-film")).to_have_count(3, timeout=PATIENCE)
        page.get_by_role("tab", name="Envelope").click()
        widget = notebook.widget("a rival")
        expect(widget.box).to_contain_text("71.5%")
        notebook.settle()
        with widget.redrawn():
            widget.slide("power ⟨ψ²⟩", 20)
        assert widget.download("PDF", tmp_path).read_bytes().startswith(b"%PDF")
        page.get_by_role("tab", name="Model").click()
        model = notebook.widget("The oscillator")
        model.upload(model_file(tmp_path, size=10_000_000))
        expect(model.box).to_contain_text("the limit for a model")  # so the largest upload arrives here too
        expect(model.box.locator(".amhf-failure")).to_have_css("display", "none")
        page.wait_for_function("[...document.fonts].some(f => f.family.includes('Awesome') && f.status == 'loaded')")
        assert [url for url in asked if not url.removeprefix("blob:").startswith((home, "data:"))] == []
        assert page.title() == "AMHF workbench"
        assert page.locator(".amhf-workbench").bounding_box()["y"] < 70
        expect(page.locator(".amhf-picture")).to_have_count(0)
