"""Whether the process is alive, and whether it is ready for traffic."""

import asyncio
import gc
import threading

from fastapi import APIRouter, Request

from gcvstream.api.inputs import streams_of
from gcvstream.api.problems import documented_problems
from gcvstream.errors import UnavailableError
from gcvstream.estimation.definition import Definition
from gcvstream.estimation.warm_up import ESSENTIAL, EVERY_KIND, warm_up

router = APIRouter(tags=["health"])


async def start_compiling(default: Definition) -> threading.Event:
    """Compile the kernels of a first write, and start on the rest. The event is set when the essential ones are."""
    compiled = threading.Event()

    def compile_the_rest() -> None:
        warm_up(ESSENTIAL)
        compiled.set()
        warm_up(EVERY_KIND)
        # The compiler leaves a million objects that live for good. Each full collection would stop to visit them.
        gc.collect()
        gc.freeze()

    first = "auto" if default.auto else "the default model"
    await asyncio.to_thread(warm_up, {first: ESSENTIAL[first]})
    # A daemon, so that stopping the server does not wait for the compiler.
    threading.Thread(target=compile_the_rest, name="compiler", daemon=True).start()
    return compiled


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz")
async def alive() -> dict[str, str]:
    """The process is alive."""
    return {"status": "alive"}


@router.head("/readyz", include_in_schema=False)
@router.get("/readyz", responses=documented_problems(503))
async def ready(request: Request) -> dict[str, str]:
    """Redis takes writes, and the default model and `auto` are compiled."""
    await streams_of(request).store.connection.check_writable()
    if not request.state.compiled.is_set():
        raise UnavailableError("the kernels are still being compiled", code="compiling")
    return {"status": "ready"}
