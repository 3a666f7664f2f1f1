"""JupyterLab on the loopback address, driven by real Chromium. Browser tests and benchmarks share it."""

import contextlib
import json
import os
import secrets
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import nbformat
from hands import PATIENCE, Widget
from playwright.sync_api import expect, sync_playwright

_QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",  # no test may reach another host
]
_HARMLESS = (
    # anywidget says this of any script that takes two seconds to load in a busy page. Ours run all the same.
    "[anywidget] Failed to initialize model. Error: [anywidget] Failed to initialize",
    # bqplot first draws in no room at all if JupyterLab 4.4 has hidden the cell, and draws again when it is shown.
    "Error: <rect> attribute width: A negative value",
    "Error: <rect> attribute height: A negative value",
)
_REPLACE_CELLS = """sources => {
    const notebook = jupyterapp.shell.currentWidget.model.sharedModel;
    notebook.deleteCellRange(1, notebook.cells.length);
    notebook.insertCells(1, sources.map(source => ({cell_type: 'code', source})));
}"""
# JupyterLab does not lay out a cell that is far out of view, and 4.4 hides it, so that only the notebook can find it.
_REVEAL = """async box => {
    const notebook = window.jupyterapp?.shell.currentWidget.content;
    if (!box.checkVisibility()) await notebook?.scrollToCell(notebook.widgets.find(cell => cell.node.contains(box)));
    box.scrollIntoView({block: 'nearest'});
}"""
_IDLE = "window.jupyterapp?.shell.currentWidget?.sessionContext?.kernelDisplayStatus == 'idle'"
_CLOSE_NOTEBOOK = """async () => {
    const panel = jupyterapp.shell.currentWidget;
    await panel.sessionContext.shutdown();
    panel.dispose();
}"""
# The kernel answers in order, so the page has heard the effects of all that it sent before. Then it draws them.
_ROUND_TRIP = """async () => {
    const kernel = window.jupyterapp?.shell.currentWidget?.sessionContext?.session.kernel;
    await (kernel?.requestExecute({code: '', silent: true}).done ?? new Promise(done => setTimeout(done, 200)));
    for (let frame = 0; frame < 2; frame++) await new Promise(requestAnimationFrame);
}"""


def eventually(page, read, expected):
    """Assert that `read()` comes to give this."""
    deadline = time.monotonic() + PATIENCE / 3000
    while (found := read()) != expected and time.monotonic() < deadline:
        page.wait_for_timeout(100)
    assert found == expected, f"{found!r} is not {expected!r}"


def free_port():
    """Below the range that the system hands out, or another test's kernel might take it before the server starts."""
    while True:
        with socket.socket() as probe, contextlib.suppress(OSError):
            probe.bind(("127.0.0.1", 20_000 + secrets.randbelow(12_000)))
            return probe.getsockname()[1]


@contextlib.contextmanager
def serve(command, port, folder, env=None):
    """Run a server until the block ends, once it listens on `port`."""
    private = {f"JUPYTER{name}_DIR": str(folder / ".jupyter" / name) for name in ("_CONFIG", "_DATA", "_RUNTIME")}
    private |= {f"JUPYTERLAB_{name}_DIR": str(folder / ".jupyter" / name) for name in ("SETTINGS", "WORKSPACES")}
    with open(folder / "server.log", "w") as log:
        process = subprocess.Popen(command, cwd=folder, stdout=log, stderr=log, env=os.environ | private | (env or {}))
    try:
        for _ in range(600):
            assert process.poll() is None, (folder / "server.log").read_text()
            with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port)):
                break
            time.sleep(0.1)
        yield
    finally:
        process.terminate()
        process.wait(30)


@contextlib.contextmanager
def chromium():
    """The system's Chromium if there is one, or else the one that Playwright installed."""
    found = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=found, args=_QUIET)
        yield browser
        browser.close()


@contextlib.contextmanager
def jupyterlab(folder, env=None):
    """Start JupyterLab the way users do, with `amhf lab`."""
    folder, port, token = Path(folder), free_port(), secrets.token_hex(16)
    # The one setting that is not a default. It stands for the answer to a question that would cover the page.
    settings = folder / ".jupyter/SETTINGS/@jupyterlab/apputils-extension/notification.jupyterlab-settings"
    settings.parent.mkdir(parents=True, exist_ok=True)
    settings.write_text(json.dumps({"fetchNews": "false", "checkForUpdates": False}))
    command = [sys.executable, "-m", "amhf_widgets", "lab", str(folder), "--no-browser", "--allow-root"]
    command += ["--ip=127.0.0.1", f"--port={port}", f"--IdentityProvider.token={token}", "--expose-app-in-browser"]
    command += ["--LabApp.news_url=None", "--LabApp.extension_manager=readonly"]
    command += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    address = f"http://127.0.0.1:{port}"
    with serve(command, port, folder, env), chromium() as browser:
        yield Lab(folder, address, token, browser)


@contextlib.contextmanager
def app(folder):
    """Start the app the way users do, with `amhf app`, and give its address."""
    port, token = free_port(), secrets.token_hex(16)
    command = [sys.executable, "-m", "amhf_widgets", "app", "--no-browser", "--Voila.ip=127.0.0.1", f"--port={port}"]
    with serve([*command, f"--token={token}"], port, folder):
        yield f"http://127.0.0.1:{port}/?token={token}"


class Lab:
    def __init__(self, folder, address, token, browser):
        self.folder, self.address, self.token, self.browser = folder, address, token, browser
        self._context = browser.new_context()  # its pages share a cache, which halves the time to load one

    def link(self, name):
        """The address of this notebook in a new workspace, which remembers no layout."""
        return f"{self.address}/lab/workspaces/{secrets.token_hex(4)}/tree/{name}?token={self.token}"

    @contextlib.contextmanager
    def visit(self, name, width=1400, height=1500):
        """A page on this notebook, which leaves its kernel running."""
        page = self._context.new_page()
        page.set_viewport_size({"width": width, "height": height})
        page.set_default_timeout(60_000)
        page.goto(self.link(name))
        page.wait_for_function(_IDLE)
        notebook = Notebook(page)
        if not page.evaluate("jupyterapp.shell.leftCollapsed"):
            notebook.command("application:toggle-left-area")
        try:
            yield notebook
        finally:
            page.close()

    @contextlib.contextmanager
    def open(self, name, *lengths, **size):
        with self.visit(name, *lengths, **size) as notebook:
            try:
                yield notebook
            finally:
                notebook.page.evaluate("jupyterapp.shell.currentWidget.sessionContext.shutdown()")

    def write(self, *cells):
        """The name of a new notebook of these cells."""
        name = f"{secrets.token_hex(4)}.ipynb"
        code = [nbformat.v4.new_code_cell(cell) for cell in ("import amhf_widgets as amhf", *cells)]
        kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}
        nbformat.write(nbformat.v4.new_notebook(cells=code, metadata=kernel), self.folder / name)
        return name

    @contextlib.contextmanager
    def run(self, *cells, settle=True, **size):
        """A new notebook of these cells, executed."""
        with self.open(self.write(*cells), **size) as notebook:
            notebook.run_all(settle)
            yield notebook


class Notebook:
    """An open page, and the errors that it has logged since the application started."""

    def __init__(self, page):
        self.page, self.errors = page, []
        page.on("pageerror", lambda error: self._logged(f"{error} {error.stack}"))
        page.on("console", lambda message: message.type == "error" and self._logged(message.text))

    def _logged(self, text):
        if not text.startswith(_HARMLESS):
            self.errors.append(text)

    def command(self, name, **arguments):
        self.page.evaluate(
            "async ([name, args]) => { await jupyterapp.commands.execute(name, args) }", [name, arguments]
        )

    def run_all(self, settle=True):
        self.command("notebook:run-all-cells")
        failures = self.page.locator(".jp-RenderedText[data-mime-type='application/vnd.jupyter.error']")
        assert not failures.count(), failures.first.inner_text()
        self.page.locator(".amhf").first.wait_for(state="attached")
        if settle:
            self.settle()

    @contextlib.contextmanager
    def holding(self, *cells, width=1400, height=1500):
        """As `Lab.run`, but in this page and kernel, which spares the wait for new ones."""
        self.page.set_viewport_size({"width": width, "height": height})
        self.errors.clear()
        self.page.evaluate(_REPLACE_CELLS, cells)
        try:
            self.run_all()
            yield self
        finally:
            self.page.evaluate(_REPLACE_CELLS, [])

    @contextlib.contextmanager
    def beside(self, name, width=1400, height=1500):
        """Open another notebook in this page, with a kernel of its own, which spares the wait for a new page."""
        self.page.set_viewport_size({"width": width, "height": height})
        first = self.name
        self._activate(name)
        self.errors.clear()
        try:
            yield self
        finally:
            self.page.evaluate(_CLOSE_NOTEBOOK)
            self._activate(first)

    def _activate(self, name):
        self.command("docmanager:open", path=name)
        is_current = "name => jupyterapp.shell.currentWidget?.context?.path == name"
        self.page.wait_for_function(f"{is_current} && {_IDLE}", arg=name)

    @property
    def name(self):
        return self.page.evaluate("jupyterapp.shell.currentWidget.context.path")

    def prints(self, expression, expected):
        """Assert that the expression comes to have this value. It runs as no cell, since a cell puts off tidying."""
        ask = """async value => (await jupyterapp.shell.currentWidget.sessionContext.session.kernel.requestExecute(
            {code: '', silent: true, user_expressions: {value}}).done).content.user_expressions.value"""
        eventually(self.page, lambda: self.page.evaluate(ask, expression).get("data"), {"text/plain": repr(expected)})

    def run_cell(self, index):
        """Run one cell as Ctrl-Enter does. In a notebook from `Lab.run`, cell 0 is the import."""
        self.page.evaluate("index => { jupyterapp.shell.currentWidget.content.activeCellIndex = index }", index)
        self.command("notebook:run-cell")

    def python(self, code):
        """Run code in the kernel and return what it printed."""
        return self.page.evaluate(
            """async code => {
                const future = jupyterapp.shell.currentWidget.sessionContext.session.kernel.requestExecute({code});
                let text = '';
                future.onIOPub = ({content}) => { text += content.text ?? content.evalue ?? ''; };
                await future.done;
                return text.trim();
            }""",
            code,
        )

    def settle(self):
        """Wait until the kernel has heard the page, no widget is at work, and bqplot has had a moment to draw."""
        for pause in (100, 0):
            self.page.evaluate(_ROUND_TRIP)
            expect(self.page.locator(".amhf-running")).to_have_count(0, timeout=PATIENCE)
            self.page.wait_for_timeout(pause)

    def theme(self, name):
        self.command("apputils:change-theme", theme=f"JupyterLab {name}")
        self.page.wait_for_selector(f"body[data-jp-theme-name='JupyterLab {name}']", state="attached")
        expect(self.page.locator("#jupyterlab-splash")).to_have_count(0, timeout=PATIENCE)

    def widget(self, title):
        box = self.page.locator(".amhf", has=self.page.locator(".amhf-title", has_text=title)).last
        box.evaluate(_REVEAL)
        box.locator(".amhf-title").wait_for()
        return Widget(self, box)
