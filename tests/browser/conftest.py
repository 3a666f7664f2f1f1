import pytest
from lab import jupyterlab
from playwright.sync_api import expect

expect.set_options(timeout=60_000)


# Playwright holds this thread's event loop while it runs, so it must end before other tests start.
@pytest.fixture(scope="package")
def lab(tmp_path_factory):
    with jupyterlab(tmp_path_factory.mktemp("lab")) as running:
        yield running


@pytest.fixture(scope="package")
def shared(lab):
    """One page and one kernel, for the tests that can share them."""
    with lab.open(lab.write()) as notebook:
        # No test in this kernel looks at the saved pictures, and drawing them takes seconds after every change.
        assert not notebook.python("from amhf_widgets.widgets.core.pictures import PictureUpdater")
        assert not notebook.python("PictureUpdater._paint = lambda *_: None")
        yield notebook


@pytest.fixture
def run(shared):
    """`lab.run` in the shared page and kernel."""
    return shared.holding
