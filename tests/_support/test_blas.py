from threadpoolctl import threadpool_info, threadpool_limits

from amhf_widgets._support import blas


def threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_overlapping_uses_give_the_threads_back_when_the_last_ends():
    blas._controller.cache_clear()
    with threadpool_limits(2):
        first, second = blas.one_thread(blas.LARGE), blas.one_thread(blas.LARGE)
        first.__enter__(), second.__enter__(), first.__exit__(None, None, None)
        assert threads() == {1}
        second.__exit__(None, None, None)
        with blas.one_thread(blas.LARGE - 1):
            assert threads() == {2}
