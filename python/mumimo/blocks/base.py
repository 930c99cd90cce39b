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

#: On the first item after a restart, which is the first of a frame.
RESUME_TAG = "frame_boundary"
_SEARCHED_FRAMES = 5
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
    would hang it. The scheduler lets a source that produces nothing sleep for 250 ms or until a
    message comes, so a source's step must emit something unless it is waiting for one.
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
        self._started = False
        self._resuming: set[int] = set()  # the outputs that have given nothing since a restart
        self._rooms: list[np.ndarray] = []
        self._written = [0] * len(outputs)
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
        if len(items):
            self._queues[port].append((items, tags or {}))

    def emit_in_place(self, port: int, count: int, tags: Tags | None = None) -> np.ndarray:
        """Within `step`, and before any `emit`: up to `count` items of the output, to fill."""
        first = self._written[port]
        self._tag(port, first, tags or {})
        room = self._rooms[port][first : first + count]
        self._written[port] += len(room)
        return room

    def restart(self) -> None:
        """Forget whatever belongs to a stream that has lost its buffers."""
        for queue in self._queues:
            queue.clear()

    def start(self) -> bool:
        self._listened.clear()
        # Starting again, or unlocking, gives the streams new buffers and loses what was in them.
        # All blocks must then begin at a frame's boundary.
        if not (self.nitems_read(0) if self.needs() else self.nitems_written(0)):
            self._resuming = set(range(len(self._queues) * self._started))
            self.restart()
        self._started = True
        return True

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        # Asking for nothing is what keeps the last frames when the input has ended.
        return [0] * ninputs if any(self._queues) else self.needs()

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        self._rooms, self._written = output_items, [0] * len(output_items)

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
        queue, filled = self._queues[port], self._written[port]
        while queue and filled < len(room):
            items, tags = queue.popleft()
            self._tag(port, filled, tags)
            count = min(len(items), len(room) - filled)
            room[filled : filled + count] = items[:count]
            filled += count
            if count < len(items):
                queue.appendleft((items[count:], {}))
        self.produce(port, filled)

    def _tag(self, port: int, offset: int, tags: Tags) -> None:
        if port in self._resuming:
            self._resuming.remove(port)
            tags = {RESUME_TAG: pmt.PMT_T, **tags}
        for key, value in tags.items():
            self.add_item_tag(port, self.nitems_written(port) + offset, pmt.intern(key), value)

    def has_listeners(self, port: str) -> bool:
        if port not in self._listened:
            self._listened[port] = not pmt.is_null(self.message_subscribers(pmt.intern(port)))
        return self._listened[port]


class FrameBlock(Block):
    """Gathers a frame from every input, in whatever pieces they come, and calls `process`.

    A restart loses what was in the buffers. Our blocks then begin with a whole frame, and tag it.
    Behind any other source, `find_boundary` is given the first few frames' worth of the only
    input, and returns where a frame starts in them.
    """

    #: Whether `process` is done with its frame when it returns. A frame that lies whole in the
    #: scheduler's buffer is then not copied.
    borrows_frames = False

    def __init__(
        self,
        name: str,
        inputs: Sequence[Port],
        outputs: Sequence[Port],
        find_boundary: Callable[[np.ndarray], int] | None = None,
    ) -> None:
        super().__init__(name, inputs, outputs)
        self._inputs = inputs
        self._find_boundary = find_boundary if len(inputs) == 1 else None
        self._interrupted = self._boundary_lost = False
        #: Items that were consumed in the search for the boundary, and are not yet in a frame.
        self._backlog: np.ndarray | None = None
        self._begin_frame()

    def process(self, frame: list[np.ndarray], tags: dict[str, Any]) -> None:
        """`frame` has [item, value] for each input, and is the block's to keep unless borrowed."""
        raise TypeError("a block must define process")

    @property
    def partial_items(self) -> int:
        """Items of a frame that never finished, once the flowgraph has."""
        searched = 0 if self._backlog is None else len(self._backlog)
        return self._filled[0] + self._held_back + searched

    def needs(self) -> list[int]:
        if self._backlog is not None:
            return [int(self._boundary_lost)]
        lagging = [
            filled < port.items - 1 for filled, port in zip(self._filled, self._inputs, strict=True)
        ]
        first = lagging.index(True) if any(lagging) else None
        return [int(first in (None, index)) for index in range(len(lagging))]

    def step(self, inputs: list[np.ndarray]) -> bool:
        if self._boundary_lost:
            self._regain_boundary(inputs)
            if self._boundary_lost:
                return True
        if self._backlog is not None:
            self._take_backlog(self._backlog)
            return True
        # A sink is ended as soon as any input is finished and empty, so no input gives up a
        # frame's last item until all of them can.
        wanted = [
            port.items - filled for filled, port in zip(self._filled, self._inputs, strict=True)
        ]
        whole = all(len(items) >= count for items, count in zip(inputs, wanted, strict=True))
        taken = [items[: count - (not whole)] for items, count in zip(inputs, wanted, strict=True)]
        for index, items in enumerate(taken):
            if len(items) and not self._filled[index]:
                self._tags |= self._first_tags(index)
            self._take(index, items)
        self._held_back = int(not whole and len(inputs[0]) >= wanted[0])
        if whole:
            self._finish_frame()
        for index, items in enumerate(taken):  # only now may a borrowed frame be overwritten
            self.consume(index, len(items))
        return True

    def stop(self) -> bool:
        if self.partial_items and self.error is None and len(self._inputs) == 1:
            log.warning(
                "%s: the stream ended in a partial frame (%d of %d items), which was left out",
                self.name(),
                self.partial_items,
                self._inputs[0].items,
            )
        self._interrupted = not self.detail().done()
        return True

    def restart(self) -> None:
        super().restart()
        self._boundary_lost, self._backlog = self._interrupted, None
        self._begin_frame()

    def _begin_frame(self) -> None:
        self._frame: list[Any] = [None] * len(self._inputs)
        self._filled, self._held_back = [0] * len(self._inputs), 0
        self._tags: dict[str, Any] = {}

    def _finish_frame(self) -> None:
        frame, tags = self._frame, self._tags
        self._begin_frame()
        self.process(frame, tags)

    def _first_tags(self, index: int) -> dict[str, Any]:
        return {str(tag.key): tag.value for tag in self.get_tags_in_window(index, 0, 1)}

    def _take(self, index: int, items: np.ndarray) -> None:
        port, filled = self._inputs[index], self._filled[index]
        if self.borrows_frames and len(items) == port.items:
            self._frame[index] = items
        elif len(items):
            if not filled:
                self._frame[index] = empty((port.items, port.width), port.dtype)
            self._frame[index][filled : filled + len(items)] = items
        self._filled[index] += len(items)

    def _take_backlog(self, backlog: np.ndarray) -> None:
        length = self._inputs[0].items
        self._backlog = backlog[length:] if len(backlog) > length else None
        self._take(0, backlog[:length])
        if len(backlog) >= length:
            self._finish_frame()

    def _regain_boundary(self, inputs: list[np.ndarray]) -> None:
        present = [index for index, items in enumerate(inputs) if len(items)]
        if not present:
            return
        if self._backlog is None and all(RESUME_TAG in self._first_tags(n) for n in present):
            self._boundary_lost = False
        elif self._find_boundary is None:
            self._boundary_lost = False
            self._resuming.clear()  # our output can no longer be vouched for either
            log.warning(
                "%s: the flowgraph was stopped or locked, which loses items, and a frame is taken "
                "to start with the next; unless its source starts afresh, that is wrong",
                self.name(),
            )
        else:
            earlier = inputs[0][:0] if self._backlog is None else self._backlog
            room = _SEARCHED_FRAMES * self._inputs[0].items - len(earlier)
            self._backlog = np.concatenate([earlier, inputs[0][:room]])
            self.consume(0, min(room, len(inputs[0])))
            if len(inputs[0]) >= room:
                self._backlog = self._backlog[self._find_boundary(self._backlog) :]
                self._boundary_lost = False
                log.warning("%s: found the frames' boundary again after a restart", self.name())
