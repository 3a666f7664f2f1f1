import psutil
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import amhf_widgets as amhf
from amhf_widgets._support import machine


def threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_overlapping_uses_give_the_threads_back_when_the_last_ends():
    machine._controller.cache_clear()
    with threadpool_limits(2):
        first, second = machine.one_thread(machine.LARGE), machine.one_thread(machine.LARGE)
        first.__enter__(), second.__enter__(), first.__exit__(None, None, None)
        assert threads() == {1}
        second.__exit__(None, None, None)
        with machine.one_thread(machine.LARGE - 1):
            assert threads() == {2}


def test_a_request_is_refused_if_it_exceeds_a_containers_memory(tmp_path, monkeypatch):
    (tmp_path / "none").write_text("max\n")
    (tmp_path / "limit").write_text(f"{psutil.Process().memory_info().rss + 10**8}\n")
    monkeypatch.setattr(machine, "_CONTAINER_LIMITS", [tmp_path / name for name in ("absent", "none", "limit")])
    with pytest.raises(amhf.AmhfError, match=r"0\.(10|09) GB is free"):
        amhf.sweep(lambda k: k, {"k": range(10**6)})
