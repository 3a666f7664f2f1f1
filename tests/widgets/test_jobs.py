import asyncio
import contextvars

from amhf_widgets.widgets.core.jobs import Job


def test_a_job_reports_in_the_context_of_the_request_that_started_it():
    """ipykernel 7.0 keeps the request there, and fails to send a widget's messages without it."""
    request = contextvars.ContextVar("request", default=None)

    async def handle():
        request.set("a click")
        loop = asyncio.get_running_loop()
        ended = loop.create_future()
        Job(list, loop, lambda *_: None, lambda _: ended.set_result(request.get()))
        return await ended

    assert asyncio.run(handle()) == "a click"
