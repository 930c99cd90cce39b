"""Running a flowgraph so that a failure or Ctrl-C reaches the caller."""

import threading
from collections.abc import Callable, Iterable
from typing import Any

from .base import Block, alive
from .parallel import ParallelBlock


def run(
    top_block: Any, blocks: Iterable[Any] | None = None, tick: Callable[[], None] | None = None
) -> None:
    """Like `top_block.run()`, but raises what one of our blocks caught.

    Ctrl-C stops the flowgraph and raises KeyboardInterrupt. `tick` is called five times a second.
    Name the flowgraph's `blocks` if it will not run again, to release their memory and workers.
    """
    ours = [
        block for block in (alive.copy() if blocks is None else blocks) if isinstance(block, Block)
    ]
    earlier = [block.error for block in ours]
    finished = threading.Event()

    def wait() -> None:
        top_block.wait()
        finished.set()

    top_block.start()
    threading.Thread(target=wait, daemon=True).start()
    try:
        while not finished.wait(0.2):
            if any(block.error is not old for block, old in zip(ours, earlier, strict=True)):
                break
            if tick is not None:
                tick()
    finally:
        top_block.stop()
        finished.wait()
        if blocks is not None:
            top_block.disconnect_all()
            alive.difference_update(ours)
            for block in ours:
                if isinstance(block, ParallelBlock):
                    block.pool.close()
    for block, old in zip(ours, earlier, strict=True):
        if block.error is not None and block.error is not old:
            raise block.error
