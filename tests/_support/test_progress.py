"""The progress bar of a call from Python."""

import re

import pytest
from jupyter_client.manager import start_new_kernel

from amhf_widgets._support import progress

WORK = """
from amhf_widgets._support import progress
progress._BAR_DELAY = progress._BAR_SECONDS = -1
with progress.task("Working") as report:
    report(0.1), progress.checkpoint(), report(0.5)
"""


def left_of(text):
    """What remains once each backspace has deleted a letter."""
    while (shorter := re.sub("[^\b]\b", "", text)) != text:
        text = shorter
    return text


def test_the_time_left_is_given_only_once_it_is_known(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_BAR_DELAY", -1)
    monkeypatch.setattr(progress, "_BAR_SECONDS", -1)
    with progress.task("Working") as report:
        report(0.1), progress.checkpoint()
        text = capsys.readouterr().err
        assert text == "Working:  10% [##------------------]"
        report(0.5)
        text += capsys.readouterr().err
        assert re.fullmatch(r"Working:  50% \[#{10}-{10}] \d+:\d\d left", left_of(text))
    assert left_of(text + capsys.readouterr().err) == ""


@pytest.mark.slow
def test_a_bar_leaves_nothing_in_a_notebook_and_is_not_written_for_nobody():
    manager, client = start_new_kernel()

    def streams(code, watched):
        heard = []
        reply = client.execute_interactive(code, allow_stdin=watched, output_hook=heard.append, timeout=180)
        assert reply["content"]["status"] == "ok"
        return [message["content"] for message in heard if message["msg_type"] == "stream"]

    try:
        written = streams(WORK, True)
        assert {stream["name"] for stream in written} == {"stdout"}
        assert left_of("".join(stream["text"] for stream in written)) == ""
        assert streams(WORK, False) == []
        assert streams(f"%%capture out{WORK}", True) + streams("out.show()", True) == []
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
