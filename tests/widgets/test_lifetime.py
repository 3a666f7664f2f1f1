"""When widgets are closed and what they output, in a real kernel that is sent cells as JupyterLab sends them."""

import time

import ipywidgets
import nbformat
import pytest
from jupyter_client.manager import start_new_kernel
from nbclient import NotebookClient
from nbconvert import HTMLExporter

import amhf_widgets as amhf

TEXT, VIEW = "text/plain", "application/vnd.jupyter.widget-view+json"
PRELUDE = """
import functools, types, numpy as np, ipywidgets as W, amhf_widgets as amhf
e = amhf.Experiment()

def make(name, kind=amhf.EnvelopeWidget, **options):
    widget = kind(e, **options)
    widget.tag = name
    return widget

def everything():
    return list(W.widgets.widget._instances.values())

def find(name):
    return next(widget for widget in everything() if getattr(widget, "tag", None) == name)

def alive():
    W.Widget.get_manager_state()  # a page needs this for reopening
    return sorted(widget.tag for widget in everything() if hasattr(widget, "tag"))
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

    def sync(self, widget, **state):
        """Change traits of the widget that this expression gives, as a page does."""
        content = {"comm_id": self.ask(f"{widget}.model_id").strip("'"), "data": {"method": "update", "state": state}}
        self.client.shell_channel.send(self.client.session.msg("comm_msg", content))

    def sync_output(self, *names):
        """Report, as a page does, that the Output widget `out` now holds these widgets."""
        views = [{"model_id": self.ask(f"find({name!r}).model_id").strip("'")} for name in names]
        self.sync("out", outputs=[{"output_type": "display_data", "data": {VIEW: view}} for view in views])

    def comes_to(self, expression, expected):
        deadline = time.monotonic() + 60
        while (found := self.ask(expression)) != repr(expected) and time.monotonic() < deadline:
            time.sleep(0.05)
        assert found == repr(expected)

    def keeps(self, *names):
        """Only these are left, once a widget that nothing holds has been closed."""
        self.run("bait", "make('bait');")
        self.comes_to("'bait' in alive()", False)
        self.comes_to("alive()", sorted(names))


@pytest.fixture(scope="module")
def client():
    manager, client = start_new_kernel()
    yield client
    client.stop_channels()
    manager.shutdown_kernel(now=True)


@pytest.fixture
def kernel(client):
    kernel = Kernel(client)
    kernel.run("prelude", "%reset -f", deleted="abc")
    kernel.run("prelude", PRELUDE)
    kernel.comes_to("alive()", [])
    return kernel


@pytest.mark.parametrize(
    "cell",
    [
        "make('it')",
        "w = make('it'); w",
        "display(make('it'))",
        "W.VBox([W.Tab([make('it')])])",
        "%%time\ndisplay(make('it'))",
    ],
)
def test_running_a_cell_again_leaves_one_widget(kernel, cell):
    for _ in range(3):
        kernel.run("a", cell)
    kernel.keeps("it")


def test_nothing_is_left_of_any_widget_of_a_workbench(kernel):
    kernel.keeps()
    kernel.run("a", "count = lambda: (len(everything()), sum(len(n['change']) for n in e._trait_notifiers.values()))")
    kernel.run("b", "e.update(oscillators=16, free_periods=3, periods=6); before = count(); make('it', amhf.Workbench)")
    kernel.run("c", "[tab.result for tab in _.children];")
    kernel.run("b", "pass")
    kernel.comes_to("count() == before", True)


@pytest.mark.parametrize(
    "cell",
    [
        "held = [{'key': (make('it'),)}]",
        "held = types.SimpleNamespace(widget=make('it'))",
        "held = (lambda widget: lambda: widget)(make('it'))",
        "held = functools.partial(make('it').savefig, 'figure.png')",
        "class held: widget = make('it')",
        "held = np.empty((2, 2), object); held[1, 1] = make('it')",
        "held = types.ModuleType('mine'); held.widget = make('it')",
        "held = W.Tab([make('it')])",
        "held = make('it').panels[0]",
        "held = W.Output(); held.append_display_data(make('it'))",
    ],
)
def test_a_widget_stays_for_as_long_as_a_name_leads_to_it(kernel, cell):
    kernel.run("a", cell)
    kernel.run("a", "pass")
    kernel.keeps("it")
    kernel.run("a", "del held")
    kernel.keeps()


def test_a_widget_stays_until_its_last_cell_is_run_again_or_deleted(kernel):
    kernel.run("a", "shared = W.Layout(); w = make('it', layout=shared); w")
    kernel.run("b", "W.VBox([w])")
    kernel.run("a", "del w")
    kernel.keeps("it")
    kernel.run("a", "pass", deleted=["b"])
    kernel.keeps()
    kernel.comes_to("shared.comm is None", False)


def test_a_front_end_that_names_no_cells_keeps_what_it_shows(kernel):
    kernel.send("make('it')")
    kernel.keeps("it")
    kernel.run("a", "_.close()")


def test_a_picture_that_is_being_drawn_keeps_no_widget_open(kernel):
    """The user's name `threading` leads to every running thread, and so to ours."""
    slow = """
import threading
from amhf_widgets.widgets.core import pictures
drawing, gate, png = threading.Event(), threading.Event(), pictures.png
pictures.png = lambda plots: (drawing.set(), gate.wait(), png(plots))[-1]"""
    kernel.run("b", slow)
    try:
        kernel.run("a", "make('it')")
        kernel.comes_to("drawing.is_set()", True)
        kernel.run("a", "pass")
        kernel.keeps()
    finally:
        kernel.run("b", "pictures.png = png; gate.set()")


INTERACT = """
n = W.IntSlider()
out = W.interactive_output(lambda n: n and display(make(f'n{n}')), {'n': n})
display(n, out)"""


def test_a_replaced_widget_is_closed_when_the_page_reports_its_output_late(kernel):
    """A page holds back a change of `outputs` until its last one is answered, so the removed view is reported first."""
    kernel.run("a", INTERACT)
    kernel.sync("n", value=1)
    kernel.sync_output("n1")
    kernel.sync("find('n1')", _view_count=1)
    kernel.sync("n", value=2)
    kernel.sync("find('n1')", _view_count=0)
    kernel.keeps("n1", "n2")
    kernel.sync_output("n2")
    kernel.comes_to("alive()", ["n2"])
    kernel.sync_output()
    kernel.comes_to("alive()", [])


def test_a_widget_that_is_replaced_before_the_page_has_drawn_it_is_closed(kernel):
    """As in a quick drag, where the page merges its reports, and never counts a view of the earlier widgets."""
    kernel.run("a", INTERACT)
    for value in (1, 2, 3):
        kernel.sync("n", value=value)
    kernel.sync_output()  # a report from before the first of them
    kernel.keeps("n1", "n2", "n3")
    kernel.sync_output("n2")
    kernel.comes_to("alive()", ["n2", "n3"])
    kernel.sync_output("n3")
    kernel.sync_output()
    kernel.comes_to("alive()", [])


LINK = "next(widget for widget in everything() if type(widget).__name__ == 'PageLink')"


def from_page(kernel, page, widget, data):
    content = {"comm_id": kernel.ask(f"{widget}.model_id").strip("'"), "data": data}
    message = kernel.client.session.msg("comm_msg", content)
    message["header"]["session"] = page
    kernel.client.shell_channel.send(message)


def test_views_are_counted_again_when_two_pages_may_have_overwritten_each_other(kernel):
    kernel.run("a", "make('it')")
    # The first page has not heard that the count fell to 1, so the removal of its own view changes nothing.
    for page, count in (("first", 1), ("second", 2), ("second", 1), ("first", 1)):
        from_page(kernel, page, "find('it')", {"method": "update", "state": {"_view_count": count}})
    from_page(kernel, "second", LINK, {"method": "custom", "content": {"closed": True}})
    kernel.run("a", "pass")
    answer = {"id": kernel.ask("find('it').model_id").strip("'"), "views": 0}
    from_page(kernel, "first", LINK, {"method": "custom", "content": answer})
    kernel.keeps()


def test_a_slow_page_keeps_its_widget_and_a_closed_page_does_not(kernel):
    kernel.run("a", "make('first')")
    from_page(kernel, "other", "find('first')", {"method": "update", "state": {"_view_count": 1}})
    kernel.run("a", "pass")
    time.sleep(4)
    answer = {"id": kernel.ask("find('first').model_id").strip("'"), "views": 1}
    from_page(kernel, "other", LINK, {"method": "custom", "content": answer})
    kernel.keeps("first")
    kernel.run("a", "find('first')")
    from_page(kernel, "other", LINK, {"method": "custom", "content": {"closed": True}})
    kernel.run("a", "pass")
    kernel.keeps()


def test_a_closed_widget_leaves_the_users_box():
    label, widget = ipywidgets.Label(), amhf.EnvelopeWidget()
    box = ipywidgets.VBox([label, widget])
    widget.close()
    assert box.get_state()["children"] == [f"IPY_MODEL_{label.model_id}"]


def test_an_executed_notebook_has_one_picture_of_each_widget_as_it_was_shown():
    cells = PRELUDE, "w = make('it'); w", "e.power = 0.3; W.HBox([w, make('other')])", "make('unseen'); 1 + 1"
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in cells])
    NotebookClient(notebook, timeout=300, store_widget_state=False).execute()
    pictures = [[output.data.get("image/png") for output in cell.outputs] for cell in notebook.cells]
    assert [[bool(picture) for picture in cell] for cell in pictures] == [[], [0, 1], [0, 1, 1], [0]]
    assert pictures[1][1] != pictures[2][1] == pictures[2][2]
    assert notebook.cells[1].outputs[0].output_type == "execute_result"
    page, _ = HTMLExporter().from_notebook_node(notebook)
    assert page.count(f'alt="{amhf.EnvelopeWidget.title}.') == 3
