"""When widgets are put away and what they output, in a real kernel that is sent cells as JupyterLab sends them."""

import time

import ipywidgets
import nbformat
import pytest
from jupyter_client.manager import start_new_kernel
from nbclient import NotebookClient
from nbconvert import HTMLExporter

import amhf_widgets as amhf

TEXT = "text/plain"
PRELUDE = """
import comm, gc, weakref, ipywidgets as W, amhf_widgets as amhf
from amhf_widgets.widgets import ExperimentWidget, Line, Panel
e, made = amhf.Experiment(oscillators=16, free_periods=3, periods=6), weakref.WeakKeyDictionary()

class Small(ExperimentWidget):
    title = "Small"
    def build(self): return self.controls.power(), Panel()
    def compute(self, settings): return settings.power
    def draw(self, result, settings): self.panels[0].show(f"at {result}", "x", "y", Line([0, 1], [0, result]))

def make(name, kind=Small, **options):
    made[widget := kind(e, **options)] = name
    return widget

def alive():
    return sorted(name for widget, name in list(made.items()) if widget.comm)

def models():
    return len(comm.get_comm_manager().comms)
"""


class Kernel:
    def __init__(self, client):
        self.client = client

    def send(self, code, metadata=None, **content):
        content = {"code": code, "silent": False, "allow_stdin": True} | content
        request = self.client.session.msg("execute_request", content, metadata=metadata)
        self.client.shell_channel.send(request)
        # A kernel that is slow to start is asked more than once whether it is ready, and answers each time.
        while (message := self.client.get_shell_msg(timeout=180))["parent_header"]["msg_id"] != request["msg_id"]:
            pass
        reply = message["content"]
        assert reply["status"] == "ok", reply
        return reply

    def run(self, cell, code, deleted=()):
        self.send(code, {"cellId": cell, "deletedCells": list(deleted)})

    def ask(self, expression):
        """The repr of a value, asked for in a way that is no cell."""
        return self.send("", silent=True, user_expressions={"it": expression})["user_expressions"]["it"]["data"][TEXT]

    def from_page(self, widget, data):
        """Send a message to the widget that this expression gives, as a page does."""
        content = {"comm_id": self.ask(f"{widget}.model_id").strip("'"), "data": data}
        self.client.shell_channel.send(self.client.session.msg("comm_msg", content))

    def comes_to(self, expression, expected):
        deadline = time.monotonic() + 60
        while (found := self.ask(expression)) != repr(expected) and time.monotonic() < deadline:
            time.sleep(0.05)
        assert found == repr(expected)

    def keeps(self, *names):
        """Only these are open, once a widget that is left over has been put away."""
        self.run("bait", "make('bait');")
        self.run("bait", "pass")
        self.comes_to("alive()", sorted(names))


@pytest.fixture(scope="module")
def running():
    manager, client = start_new_kernel()
    (kernel := Kernel(client)).run("prelude", PRELUDE)
    # The pauses are for the sake of a page and a server, and there is neither.
    kernel.send("from amhf_widgets.widgets.core import notebook")
    kernel.send("notebook._TIDY_SECONDS = notebook._PAUSE_SECONDS = 0.02")
    yield kernel
    client.stop_channels()
    manager.shutdown_kernel(now=True)


@pytest.fixture
def kernel(running):
    running.run("a", "for widget in list(made): widget.close()", deleted="bc")
    return running


def test_running_cells_again_leaves_one_widget_of_each(kernel):
    cells = {
        "boxed": "W.VBox([W.Tab([make('boxed')])])",
        "displayed": "%%time\ndisplay(make('displayed'))",
        "last": "make('last')",
        "named": "w = make('named'); w",
        "unseen": "make('unseen').result",
    }
    for _ in range(2):
        for name, cell in cells.items():
            kernel.run(name, cell)
    kernel.keeps(*cells)
    kernel.run("a", "W.Widget.get_manager_state()")  # as an export does, though the first boxes hold a closed widget
    kernel.comes_to("alive()", sorted(cells))


def test_nothing_is_left_of_a_workbench_in_the_page_or_in_memory(kernel):
    kernel.keeps()
    kernel.run("b", "before = models(); display(make('it', amhf.Workbench))")
    kernel.run("c", "tabs = weakref.WeakSet(next(w for w in made if w.comm).children)")
    kernel.run("b", "pass")
    kernel.comes_to("models() - before", 0)
    kernel.comes_to("gc.collect() * 0 + len(tabs)", 0)


def test_a_widget_stays_until_its_last_cell_is_run_again_or_deleted(kernel):
    kernel.run("a", "layout = W.Layout(); w = make('it', layout=layout); w")
    kernel.run("b", "W.VBox([w])")
    kernel.run("a", "del w")
    kernel.keeps("it")
    kernel.run("a", "pass", deleted=["b"])
    kernel.keeps()
    kernel.comes_to("layout.comm is None", False)


@pytest.mark.parametrize("use", ["w", "w.result", "box = W.VBox([w])"])
def test_a_widget_that_was_put_away_comes_back_up_to_date(kernel, use):
    kernel.run("a", "e.power = 0.2; w = make('it'); w.result; before = models()")
    kernel.run("a", "pass")
    kernel.comes_to("alive()", [])
    kernel.run("b", "e.power = 0.3")
    kernel.run("c", use)
    kernel.comes_to("alive(), w.panels[0].title, w.children[2].children[0].value", (["it"], "at 0.3", 0.3))
    kernel.run("b", "e.power = 0.4")
    kernel.comes_to("w.panels[0].title, bool(W.Widget.get_manager_state(widgets=[w, *w.children]))", ("at 0.4", True))


def test_a_widget_stays_while_a_page_or_an_unnamed_cell_shows_it(kernel):
    kernel.send("make('unnamed')")
    kernel.run("a", "w = make('it'); script = w.children[0].children[-1]; w")
    kernel.from_page("script", {"method": "custom", "content": {"view": "pasted", "shown": True}})
    kernel.run("a", "pass")
    kernel.keeps("it", "unnamed")
    kernel.from_page("script", {"method": "custom", "content": {"view": "pasted", "shown": False}})
    kernel.comes_to("alive()", ["unnamed"])


def test_a_callback_that_makes_widgets_leaves_only_its_last(kernel):
    kernel.run("a", "n = W.IntSlider(); W.interactive_output(lambda n: n and display(make(f'n{n}')), {'n': n})")
    for value in (1, 2, 3):
        kernel.from_page("n", {"method": "update", "state": {"value": value}})
    kernel.keeps("n3")


def test_a_users_box_that_holds_a_closed_widget_still_has_a_state_for_a_reopened_page():
    box = ipywidgets.VBox([widget := amhf.EnvelopeWidget()])
    widget.close()
    assert len(box.get_state()["children"]) == 1


def test_an_executed_notebook_has_one_picture_of_each_widget_as_it_was_shown():
    cells = (
        PRELUDE,
        "w = make('it'); w",
        "e.power = 0.3; W.HBox([w, make('other')])",
        "make('unseen'); 1 + 1",
        "display(w, display_id=True).update(w); W.Output().append_display_data(w)",
    )
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in cells])
    NotebookClient(notebook, timeout=300, store_widget_state=False).execute()
    pictures = [[output.data.get("image/png") for output in cell.outputs] for cell in notebook.cells]
    assert [[bool(picture) for picture in cell] for cell in pictures] == [[], [1, 0], [1, 1, 0], [0], [1, 0]]
    assert pictures[1][0] != pictures[2][0] == pictures[2][1]
    page, _ = HTMLExporter().from_notebook_node(notebook)
    assert page.count('alt="Small.') == 4
