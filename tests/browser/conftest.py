import pytest
from lab import jupyterlab


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    with jupyterlab(tmp_path_factory.mktemp("lab")) as running:
        yield running


@pytest.fixture(scope="module")
def run(lab):
    """`lab.run` for tests that can share one page and one kernel."""
    with lab.open(lab.write()) as notebook:
        yield notebook.holding
