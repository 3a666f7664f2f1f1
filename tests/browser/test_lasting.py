"""Widgets through saving, reopening, restarting and running again, on a laptop's screen."""

import contextlib

import nbformat
import pytest
from lab import PATIENCE, eventually
from playwright.sync_api import expect

LAPTOP = {"width": 1366, "height": 768}
PRELUDE = """
import comm, threading, weakref, ipywidgets as W
from amhf_widgets.widgets import ExperimentWidget, Line, Panel
e, gate, made = amhf.Experiment(), threading.Event(), weakref.WeakSet()

class Small(ExperimentWidget):
    title = "Small"
    def __init__(self, name):
        self.name = name
        super().__init__(e)
        made.add(self)
    def build(self):
        return [Panel()]
    def compute(self, settings):
        if self.name == "slow":
            gate.wait()
    def draw(self, result, settings):
        self.panels[0].show(f"{self.name} at {settings.power}", "x", "y", Line([0, 1], [0, settings.power]))

def models():
    return len(comm.get_comm_manager().comms)

def alive():
    return " ".join(sorted(widget.name for widget in list(made) if widget.comm))
"""
# What each output that takes up room shows.
SEEN = """() => [...window.jupyterapp?.shell.currentWidget?.node.querySelectorAll('.jp-OutputArea-child') ?? []]
    .filter(output => getComputedStyle(output).display != 'none')
    .map(output => output.querySelector('.jupyter-widgets-disconnected') ? 'dead'
        : output.querySelector('.amhf') ? 'live'
        : output.querySelector('img')?.naturalWidth ? 'picture'
        : output.querySelector('.amhf-picture') ? output.lastChild.textContent.match(/saved too early/)?.[0]
        : output.lastChild.textContent)
    .filter(Boolean)"""


@pytest.fixture
def run_beside(lab, shared):
    """`lab.run` with a new kernel, in the shared page."""

    @contextlib.contextmanager
    def run(*cells, settle=True):
        with shared.beside(lab.write(*cells), **LAPTOP) as notebook:
            notebook.run_all(settle)
            yield notebook

    return run


def shows(notebook, *expected):
    eventually(notebook.page, lambda: notebook.page.evaluate(SEEN), list(expected))


def rewrite(notebook, index, code):
    """Put this code in a cell, and run it."""
    cell = f"jupyterapp.shell.currentWidget.model.cells.get({index})"
    notebook.page.evaluate(f"code => {cell}.sharedModel.source = code", code)
    notebook.run_cell(index)


def pictures(notebook, words):
    return notebook.page.locator(f".amhf-picture img[alt*='{words}']")


def pending(notebook):
    """How many outputs say that their picture is pending."""
    says = "prompts => prompts.filter(prompt => getComputedStyle(prompt, '::after').content.includes('pending')).length"
    return notebook.page.locator(".jp-OutputPrompt").evaluate_all(says)


def test_pictures_stand_in_after_a_restart_and_with_no_kernel(lab, run_beside):
    box = "W.VBox([W.IntSlider(), Small('left'), W.Tab([Small('right')])])"
    with run_beside(PRELUDE, "amhf.EnvelopeWidget(e)", box, "Small('slow')", settle=False) as notebook:
        expect(pictures(notebook, "0.21: y against x")).to_have_count(2)
        eventually(notebook.page, lambda: pending(notebook), 1)
        notebook.python("gate.set(); e.power = 0.3")
        expect(pictures(notebook, "0.3: y against x")).to_have_count(3)
        expect(pictures(notebook, "a rival")).to_have_count(1)
        eventually(notebook.page, lambda: pending(notebook), 0)
        shows(notebook, "live", "live", "live")
        notebook.page.evaluate("jupyterapp.shell.currentWidget.sessionContext.restartKernel()")
        shows(notebook, *["picture"] * 4)
        notebook.command("docmanager:save")
        name = notebook.name
        assert notebook.errors == []
    # Someone else's notebook is not trusted, so its styles are dropped.
    saved = nbformat.read(lab.folder / name, 4)
    saved.metadata.title = "Theirs"
    nbformat.write(saved, lab.folder / "theirs.ipynb")
    with lab.open("theirs.ipynb", **LAPTOP) as notebook:  # a new page, which has seen no style sheet of ours
        eventually(notebook.page, lambda: notebook.page.evaluate(SEEN).count("picture"), 4)
        expect(pictures(notebook, "a rival")).to_be_visible()
        with notebook.beside(name, **LAPTOP):
            expect(notebook.page.locator(".jp-NotebookPanel:visible").get_by_text("model not found")).to_have_count(3)
            shows(notebook, *["picture"] * 4)


def test_pictures_follow_the_view_and_one_that_is_missing_is_explained(shared, run_beside):
    ensemble = "w = amhf.EnsembleWidget(oscillators=24, free_periods=10, periods=30); w"
    never_idle = "from amhf_widgets.widgets.core import pictures; pictures._IDLE_SECONDS = 1e4"
    with run_beside(PRELUDE, never_idle, ensemble, "Small('slow')", settle=False) as notebook:
        page, name = notebook.page, notebook.name
        expect(pictures(notebook, "mean v against")).to_have_count(1)  # a first picture does not wait
        eventually(page, lambda: pending(notebook), 1)
        widget = notebook.widget("An ensemble")
        widget.box.get_by_role("tab", name="Watch them").click()
        eventually(page, lambda: pending(notebook), 2)
        notebook.python("pictures._IDLE_SECONDS = 0.1")
        expect(pictures(notebook, "at period")).to_have_count(1)
        widget.box.get_by_role("slider", name="Moment").fill("7")
        expect(pictures(notebook, "at period 7")).to_have_count(1)
        shows(notebook, "live", "live")
        notebook.command("docmanager:save")
        page.evaluate("jupyterapp.shell.currentWidget.sessionContext.shutdown()")
        shows(notebook, "picture", "saved too early", "dead")
    with shared.beside(name, **LAPTOP) as notebook:
        expect(page.locator(".jp-NotebookPanel:visible").get_by_text("model not found")).to_have_count(2)
        shows(notebook, "picture", "saved too early")


# JupyterLab's outputs look for their models every 100 ms. This makes each oversleep until the models are built and
# its time is up, as they do by chance in a busy page.
OVERSLEEP = """window.setTimeout = (real => (wake, delay, ...rest) => {
    if (delay != 100 || !new Error().stack.includes('get_model')) return real(wake, delay, ...rest);
    const poll = async () => {
        const output = jupyterapp.shell.currentWidget.content.widgets[2].outputArea.widgets[1].widgets[1];
        if (!(await output._manager.promise).restoredStatus) return real(poll, 20);
        Date.now = (now => () => now() + 2000)(Date.now);
        wake();
    };
    return real(poll, 100);
})(setTimeout)"""


@pytest.mark.thorough
def test_reopening_beside_the_kernel_restores_every_widget_in_a_slow_page(lab):
    with lab.run(PRELUDE, "amhf.EnvelopeWidget(e)", "W.VBox([Small('boxed')])", **LAPTOP) as notebook:
        page = notebook.page
        expect(pictures(notebook, "boxed at 0.21")).to_have_count(1)
        notebook.command("docmanager:save")
        # The kernel moves on just after it has sent its states, and the page is not yet there to hear of it.
        notebook.python(
            "send = W.Widget._handle_control_comm_msg\n"
            "W.Widget._handle_control_comm_msg = lambda message: (send(message), setattr(e, 'power', 0.3))"
        )
        page.add_init_script(OVERSLEEP)
        throttle = page.context.new_cdp_session(page)
        page.reload()
        page.wait_for_function("window.jupyterapp?.shell.currentWidget")
        throttle.send("Emulation.setCPUThrottlingRate", {"rate": 4})
        shows(notebook, "live", "live")
        throttle.send("Emulation.setCPUThrottlingRate", {"rate": 1})
        assert {error.partition("\n")[0] for error in notebook.errors} == {"Error: widget model not found"}
        expect(page.locator(".amhf").last).to_contain_text("boxed at 0.3")
        notebook.settle()
        notebook.python("e.power = 0.4")
        expect(pictures(notebook, "boxed at 0.4")).to_have_count(1)
        shows(notebook, "live", "live")
        notebook.run_cell(3)  # the page from before the reload no longer counts as showing the old one
        notebook.prints("alive()", "boxed")


# JupyterLab lays out the cells that are out of view when it is idle. This keeps it from that until `held` is false.
NEVER_IDLE = """window.held = true;
window.requestIdleCallback = (real => function wait(...given) {
    return held ? setTimeout(wait, 50, ...given) : real(...given);
})(requestIdleCallback)"""
IS_RENDERED = """() => {
    const cell = window.jupyterapp?.shell.currentWidget?.content.widgets.at(-1);
    return cell?.isPlaceholder() && cell.outputArea.node.querySelectorAll('[role=tab]').length == 4;
}"""


@pytest.mark.thorough
def test_reopening_a_long_notebook_that_was_saved_early_gives_working_tabs_and_the_picture(lab):
    tabbed = """
class Tabbed(Small):
    def build(self):
        return [W.Tab([Panel(), W.Label()], titles=["First", "Second"])]
w = Tabbed('slow'); W.Tab([W.Label(), w], titles=["Mine", "Ours"])"""
    with lab.run(PRELUDE, *["\n" * 20] * 60, tabbed, settle=False, **LAPTOP) as notebook:
        page = notebook.page
        notebook.command("docmanager:save")
        notebook.python("gate.set()")
        expect(pictures(notebook, "slow")).to_have_count(1)
        page.add_init_script(NEVER_IDLE)
        page.goto(lab.link(notebook.name))
        page.wait_for_function(IS_RENDERED)
        page.evaluate("held = false")
        page.evaluate("jupyterapp.shell.currentWidget.content.scrollToItem(62)")
        page.get_by_role("tab", name="Ours").click()
        page.get_by_role("tab", name="Second").click()
        notebook.prints("w.children[-2].selected_index", 1)
        expect(pictures(notebook, "slow")).to_have_count(1)
        notebook.command("docmanager:save")
        assert "image/png" in nbformat.read(lab.folder / notebook.name, 4).cells[-1].outputs[0].data


@pytest.mark.thorough
def test_reopening_while_a_cell_runs_restores_widgets_that_then_change_their_parts(lab):
    # The page gives up on getting all states at once after four seconds, and then asks for a list of the models.
    busy = "import os, time\nwhile not os.path.exists('asked'): time.sleep(0.1)\nw.mode = 1; w.refresh()"
    changing = """
class Changing(Small):
    mode = 0
    def draw(self, result, settings):
        self.panels[0].show(f"mode {self.mode}", "x", "y", *[Line([0, 1], [0, 1])] * (3 - 2 * self.mode))
w = Changing('changing'); w"""
    with lab.run(PRELUDE, changing, **LAPTOP) as notebook:
        page = notebook.page
        notebook.command("docmanager:save")
        kernel = "jupyterapp.shell.currentWidget.sessionContext.session.kernel"
        page.evaluate(f"code => {{ {kernel}.requestExecute({{code}}) }}", busy)

        def sent(frame):
            if "comm_info_request" in str(frame) and "jupyter.widget" in str(frame):
                (lab.folder / "asked").touch()

        page.on("websocket", lambda socket: socket.on("framesent", sent))
        page.reload()
        expect(page.locator(".amhf")).to_contain_text("mode 1", timeout=PATIENCE)
        shows(notebook, "live")


@pytest.mark.thorough
def test_running_again_puts_away_only_what_is_out_of_sight_and_brings_it_back(lab, run_beside):
    cells = (
        "Small('last')",
        "w = Small('named'); w",
        "display(Small('one'), Small('two')); Small('unseen').result",
        "W.VBox([W.Tab([Small('boxed')])])",
        "kept = globals().get('kept', []); kept.append(Small('kept')); kept[-1]",
        "twice = Small('twice'); twice",
        "twice",
    )
    with run_beside(PRELUDE, *cells) as notebook:
        notebook.prints("alive()", "boxed kept last named one twice two unseen")
        models = int(notebook.python("print(models())"))
        for index in (2, 3, 4, 5) * 2:
            notebook.run_cell(index)
        notebook.prints("models()", models + 8)  # the user's own two boxes with their layouts, twice

        # The first 'twice' is still in the last cell, and a 'last' is pasted into a new one.
        notebook.page.evaluate("jupyterapp.shell.currentWidget.content.activeCellIndex = 2")
        notebook.command("notebook:duplicate-below")
        shows(notebook, *["live"] * 9)
        for index in (2, 7, 8, 4):
            notebook.run_cell(index)
        notebook.prints("alive()", "boxed kept last last named one twice twice two unseen")
        notebook.python("e.power = 0.3")
        expect(notebook.page.locator(".amhf", has_text="at 0.3")).to_have_count(9)
        rewrite(notebook, 8, "W.VBox([kept[0]])")
        expect(notebook.page.locator(".amhf:has(path.line)", has_text="kept at 0.3")).to_have_count(2)
        assert notebook.errors == []

        # The user's boxes from the earlier runs still name widgets that are closed.
        notebook.command("docmanager:save")
        with lab.visit(notebook.name, **LAPTOP) as other:
            shows(other, *["live"] * 9)


@pytest.mark.thorough
def test_a_widget_stays_while_another_page_or_an_output_widget_shows_it(lab, run_beside):
    interact = "n = W.IntSlider(); display(n, W.interactive_output(lambda n: display(Small(f'n{n}')), {'n': n}))"
    with run_beside(PRELUDE, "Small('shared')", "Small('mine')") as notebook:
        notebook.command("docmanager:save")
        with lab.visit(notebook.name, **LAPTOP) as other:
            shows(other, "live", "live")
            other.page.evaluate("jupyterapp.shell.currentWidget.content.activeCellIndex = 3")
            other.command("notebook:clear-cell-output")
            notebook.run_cell(2)
            notebook.run_cell(3)
            notebook.prints("alive()", "mine shared shared")
            shows(other, "live")
        rewrite(notebook, 3, interact)
        for number in (1, 2):
            notebook.page.locator(".noUi-handle").press("ArrowRight")
            expect(notebook.page.get_by_text(f"n{number} at 0.21", exact=True)).to_be_visible()
        notebook.prints("'n1' in alive(), 'n2' in alive()", (False, True))
