import signal

import pytest
from truth import TAU

import amhf_widgets as amhf


def pytest_configure():
    """A shell's background job inherits an ignored SIGINT, and the tests of Ctrl-C would then never end."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_modifyitems(items):
    """The longest groups go first, so that no worker is left alone with one at the end."""
    longest = {"test_installs.py", "test_grading.py", "test_audit.py", "test_implicit.py", "test_lifetime.py"}
    folders = {"browser": 0, "widgets": 2}
    items.sort(key=lambda item: 1 if item.path.name in longest else folders.get(item.path.parent.name, 3))


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_make_scheduler(config, log):
    """A worker takes a file at a time, but the browser tests all together, since they share a server."""
    from xdist.scheduler import LoadFileScheduling

    class Scheduling(LoadFileScheduling):
        def _split_scope(self, nodeid):
            return "browser" if nodeid.startswith("tests/browser/") else super()._split_scope(nodeid)

    return Scheduling(config, log) if config.getvalue("dist") == "loadfile" else None


@pytest.fixture(scope="session")
def neuron():
    return amhf.reduce(amhf.models.fitzhugh_nagumo())


@pytest.fixture(scope="session")
def paper_envelopes(neuron):
    return {
        "optimal": amhf.optimal_envelope(neuron.effective_prc, 0.21).envelope,
        "two pulses": amhf.Envelope.from_pulses([(0, 0.105 * TAU), (TAU / 2, 0.105 * TAU)]),
    }


@pytest.fixture(scope="session")
def paper_stimulus(neuron, paper_envelopes):
    return amhf.Stimulus(paper_envelopes["optimal"], 19.5, neuron.frequency)
