"""What all our blocks share: queued output, whole frames in, and no way to hang the scheduler."""

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pmt
from numpy.typing import DTypeLike

from gnuradio import gr

from ..errors import InputError, log
from ..kernels.memory import empty

#: The scheduler holds no reference to a Python block, and crashes if one is collected while it
#: is connected. `run` lets go of the blocks of a flowgraph that will not run again.
alive: set["Block"] = set()

_DONE, _CALLED_PRODUCE = -1, -2
Tags = Mapping[str, Any]


class Port(NamedTuple):
    dtype: DTypeLike
    width: int  # values in an item
    items: int  # in a frame
    buffered: int = 3  # frames that an output's buffer holds at least

    @classmethod
    def of_samples(cls, width: int, items: int) -> "Port":
        return cls(np.complex64, width, items)


class Block(gr.basic_block):
    """A subclass's `step` takes input and calls `emit`; the output leaves as there is room.

    An exception ends the flowgraph and is kept in `error`, since one that escaped from `work`
    would hang it.
    """

    def __init__(self, name: str, inputs: Sequence[Port], outputs: Sequence[Port]) -> None:
        super().__init__(
            name,
            [(port.dtype, (port.width,)) for port in inputs],
            [(port.dtype, (port.width,)) for port in outputs],
        )
        self.error: BaseException | None = None
        self._queues: list[deque[tuple[np.ndarray, Tags]]] = [deque() for _ in outputs]
        self._listened: dict[str, bool] = {}
        self.set_tag_propagation_policy(gr.TPP_DONT)
        for index, port in enumerate(outputs):
            item_bytes = np.dtype(port.dtype).itemsize * port.width
            self.set_min_output_buffer(index, max(port.buffered * port.items, 65536 // item_bytes))
        # A block that waits for input is asked to forecast for every halving of its output room,
        # and each time takes the GIL from the receiver. One size of request makes that once.
        request = outputs[0].items if outputs else 1
        self.set_output_multiple(request)
        self.set_max_noutput_items(max([request, *(port.items for port in outputs)]))
        if inputs and outputs:
            # A decimator gets input buffers of twice its factor times its request. Without them, a
            # stock block that feeds two of our inputs would stall on one before the other has
            # its frame.
            self.set_relative_rate(request, 2 * max(port.items for port in inputs))
        alive.add(self)

    def needs(self) -> list[int]:
        """How many items each input must have for `step` to get anywhere."""
        return []

    def step(self, inputs: list[np.ndarray]) -> bool:
        """Returns whether there may be more to come."""
        raise TypeError("a block must define step")

    def emit(self, port: int, items: np.ndarray, tags: Tags | None = None) -> None:
        """Queue [item, value], with tags for its first item."""
        self._queues[port].append((items, tags or {}))

    def restart(self) -> None:
        """Forget whatever belongs to a stream that has lost its buffers."""
        for queue in self._queues:
            queue.clear()

    def start(self) -> bool:
        self._listened.clear()
        # Starting again, or unlocking, gives the streams new buffers and loses what was in them.
        # All blocks must then begin at a frame's boundary.
        if not (self.nitems_read(0) if self.needs() else self.nitems_written(0)):
            self.restart()
        return True

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        # Asking for nothing is what keeps the last frames when the input has ended.
        return [0] * ninputs if any(self._queues) else self.needs()

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        def work() -> bool:
            more = any(self._queues) or self.step(input_items)
            for port, room in enumerate(output_items):
                self._drain(port, room)
            return more

        return _CALLED_PRODUCE if self.guarded(work) else _DONE

    def guarded(self, action: Callable[[], bool | None]) -> bool | None:
        """For anything that the scheduler calls: gives None, and keeps the error, if it raises."""
        try:
            return action()
        except Exception as error:
            self.error = error
            log.error("%s: %s", self.name(), error, exc_info=not isinstance(error, InputError))
            return None

    def _drain(self, port: int, room: np.ndarray) -> None:
        queue, filled = self._queues[port], 0
        while queue and filled < len(room):
            items, tags = queue.popleft()
            for key, value in tags.items():
                self.add_item_tag(port, self.nitems_written(port) + filled, pmt.intern(key), value)
            count = min(len(items), len(room) - filled)
            room[filled : filled + count] = items[:count]
            filled += count
            if count < len(items):
                queue.appendleft((items[count:], {}))
        self.produce(port, filled)

    def has_listeners(self, port: str) -> bool:
        if port not in self._listened:
            self._listened[port] = not pmt.is_null(self.message_subscribers(pmt.intern(port)))
        return self._listened[port]


class FrameBlock(Block):
    """Gathers a frame from every input, in whatever pieces they come, and calls `process`."""

    def __init__(self, name: str, inputs: Sequence[Port], outputs: Sequence[Port]) -> None:
        super().__init__(name, inputs, outputs)
        self._inputs = inputs
        self._begin_frame()

    def process(self, frame: list[np.ndarray], tags: dict[str, Any]) -> None:
        """`frame` has [item, value] for each input, and is the block's to keep."""
        raise TypeError("a block must define process")

    @property
    def partial_items(self) -> int:
        """Items of a frame that never finished, once the flowgraph has."""
        return self._filled[0] + self._held_back

    def needs(self) -> list[int]:
        lagging = [
            filled < port.items - 1 for filled, port in zip(self._filled, self._inputs, strict=True)
        ]
        first = lagging.index(True) if any(lagging) else None
        return [int(first in (None, index)) for index in range(len(lagging))]

    def step(self, inputs: list[np.ndarray]) -> bool:
        # A sink is ended as soon as any input is finished and empty, so no input gives up a
        # frame's last item until all of them can.
        wanted = [
            port.items - filled for filled, port in zip(self._filled, self._inputs, strict=True)
        ]
        whole = all(len(items) >= count for items, count in zip(inputs, wanted, strict=True))
        for index, (items, count) in enumerate(zip(inputs, wanted, strict=True)):
            self._take(index, items[: count if whole else count - 1])
        self._held_back = int(not whole and len(inputs[0]) >= wanted[0])
        if whole:
            frame, tags = self._frame, self._tags
            self._begin_frame()
            self.process(frame, tags)
        return True

    def stop(self) -> bool:
        if self.partial_items and self.error is None and len(self._inputs) == 1:
            log.warning(
                "%s: the stream ended in a partial frame (%d of %d items), which was left out",
                self.name(),
                self.partial_items,
                self._inputs[0].items,
            )
        return True

    def restart(self) -> None:
        super().restart()
        self._begin_frame()

    def _begin_frame(self) -> None:
        self._frame = [empty((port.items, port.width), port.dtype) for port in self._inputs]
        self._filled, self._held_back = [0] * len(self._inputs), 0
        self._tags: dict[str, Any] = {}

    def _take(self, index: int, items: np.ndarray) -> None:
        filled = self._filled[index]
        if not filled and len(items):
            tags = self.get_tags_in_window(index, 0, 1)
            self._tags |= {str(tag.key): tag.value for tag in tags}
        self._frame[index][filled : filled + len(items)] = items
        self._filled[index] += len(items)
        self.consume(index, len(items))
