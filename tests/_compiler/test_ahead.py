"""The second process that fills an empty cache."""

import os
import subprocess
import sys
import time

import pytest

from amhf_widgets._compiler import ahead, cache
from amhf_widgets._support.progress import Cancelled, listening

LOOP = "amhf_widgets._integrators.forced"
SESSION = """
import amhf_widgets as amhf
from amhf_widgets._compiler import ahead, projection
from amhf_widgets._integrators import forced
ahead.cores, ahead._LEAST_MEMORY = (lambda: 2), 0
ahead.start()
ahead._SILENCE_SECONDS = 0  # as on a machine so busy that every sign of life comes late
stimulus = amhf.Stimulus(amhf.Envelope.sinusoidal(), 10, 0.16)
amhf.simulate(amhf.models.fitzhugh_nagumo(), stimulus, 1, keep_states=True).order()
print(*(sum(loop.stats.cache_misses.values()) for loop in (forced.advance, projection.project)))
"""


@pytest.fixture
def started(tmp_path, monkeypatch):
    """An empty cache on two cores, and the commands that would have been run."""
    commands = []

    def refuse(command, **_):
        commands.append(command)
        raise OSError

    monkeypatch.setenv("AMHF_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(ahead, "cores", lambda: 2)
    monkeypatch.setattr(ahead, "available", lambda: 4e9)
    monkeypatch.setattr(ahead.subprocess, "Popen", refuse)
    return commands


@pytest.mark.slow
@pytest.mark.thorough
def test_the_first_process_compiles_none_of_the_loops_that_the_second_does(tmp_path):
    (tmp_path / "numpy.py").write_text("raise SystemExit")  # a user's folder may hold anything
    env = os.environ | {"AMHF_CACHE_DIR": str(tmp_path / "cache")}
    command = [sys.executable, "-P", "-c", SESSION]
    assert subprocess.run(command, env=env, cwd=tmp_path, capture_output=True, text=True, check=True).stdout == "0 0\n"


def test_it_is_started_for_an_empty_cache_and_never_after_it_has_run(started):
    ahead.start.__wrapped__()
    ahead.run(lambda: None)
    ahead.start.__wrapped__()
    assert len(started) == 1


@pytest.mark.parametrize("obstacle", ["one core", "little memory", "no cache", "running already"])
def test_it_is_not_started_where_it_would_not_help(started, obstacle, monkeypatch, tmp_path):
    {
        "one core": lambda: monkeypatch.setattr(ahead, "cores", lambda: 1),
        "little memory": lambda: monkeypatch.setattr(ahead, "available", lambda: 5e8),
        "no cache": lambda: (tmp_path / "cache").write_text("a file is in the way"),
        "running already": ahead._beat,
    }[obstacle]()
    ahead.start.__wrapped__()
    assert not started


def test_waiting_can_be_cancelled_and_ends_with_the_entry_or_with_silence(started, monkeypatch):
    def cancel(_):
        raise Cancelled

    ahead._beat()
    cache.write("there", b"code")
    with listening(cancel):
        ahead.wait_for(LOOP, "there")
        ahead.wait_for("amhf_widgets._integrators.radau", "absent")
        with pytest.raises(Cancelled):
            ahead.wait_for(LOOP, "absent")
        later = time.time() + 60
        monkeypatch.setattr(ahead.time, "time", lambda: later)
        ahead.wait_for(LOOP, "absent")
