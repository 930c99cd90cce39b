"""Running a sweep. Frames are counted in order, so no result depends on who ran them, or when."""

import copy
import json
import math
import os
import time
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from ..channel.stored import with_files_read
from ..errors import InputError, check_range
from ..files import PathLike, check_outputs
from ..link.profile_files import ProfileLike, load_profile
from ..receiver.recipes import find_recipe
from ..settings import flatten
from .batches import Outcome, run_batch
from .plan import Coordinates, Plan
from .points import Point
from .results import Sweep, is_csv, load_sweep

#: A batch should take about this long: far more than Dask needs to hand it out, yet little to lose.
BATCH_SECONDS = 0.6
SAVE_SECONDS = 2.0
WORKER_TIMEOUT = 60.0

Progress = Callable[[Sweep], None]


def sweep(
    profile: ProfileLike,
    receivers: Iterable[str],
    ebn0_db: Iterable[float],
    *,
    vary: Mapping[str, Iterable[Any]] | None = None,
    seed: int = 0,
    max_frames: int = 1000,
    errors: int = 100,
    out: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    worker_timeout: float = WORKER_TIMEOUT,
    progress: Progress | None = None,
    **options: Any,
) -> Sweep:
    """Measure `receivers` at each Eb/N0 and each combination of the profile settings in `vary`.

    A point ends after `max_frames`, or once `errors` frames have had a bit error. Results go to
    `out` as they come, and a sweep that finds them there resumes. `workers` is the number of local
    processes, by default one for each core, and 0 runs here without Dask. A `scheduler` that has
    no worker for `worker_timeout` seconds, or is lost, raises ConnectionError. `options` are those
    of `Scenario` and of its `receiver`.
    """
    check_range("the time to wait for workers", worker_timeout, 0, math.inf)
    profile, values = load_profile(profile), [float(value) for value in ebn0_db]
    names = [receivers] if isinstance(receivers, str) else list(receivers)
    options = with_files_read(profile, options)  # workers elsewhere cannot read our files
    varied = {
        key: [value.item() if hasattr(value, "item") else value for value in choices]
        for key, choices in (vary or {}).items()
    }
    plan = Plan(profile, dict.fromkeys(names, values), varied, seed, max_frames, errors, options)
    run = SweepRun(plan, out, progress)
    if workers == 0 and scheduler is None:
        run.run_here()
    elif not run.finished:
        from .cluster import dask_client

        with dask_client(workers, scheduler) as client:
            run.run_on(client, worker_timeout)
    return run.results


class SweepRun:
    def __init__(self, plan: Plan, out: PathLike | None, progress: Progress | None) -> None:
        self._plan, self._out, self._progress = plan, out, progress
        self._recipes = {name: find_recipe(name) for name in plan.receivers}
        for point in plan.points():  # refuse a bad one now, and not an hour in
            plan.set_up(point, self._recipes[point.receiver])
        table = json.loads(json.dumps(plan.to_table()))
        self.results = Sweep(table, [Point(*point) for point in plan.points()])
        if out is not None:
            is_csv(out)
            check_outputs([out], [])
            if os.path.exists(out):
                self.results = _resumed(out, self.results)
        self._handed_out = [point.frames for point in self.results.points]
        self._early: list[dict[int, list[Outcome]]] = [{} for _ in self.results.points]
        self._saved_at = 0.0

    @property
    def finished(self) -> bool:
        return all(map(self.results.finished, self.results.points))

    def run_here(self) -> None:
        try:
            while batch := self._next_batch([]):
                self._accept(batch, run_batch(*self._arguments(batch)))
        finally:
            self._save()

    def run_on(self, client: Any, worker_timeout: float = WORKER_TIMEOUT) -> None:
        from .dispatch import Dispatcher

        cluster = Dispatcher(client, run_batch, worker_timeout)
        try:
            self._save()
            while not self.finished:
                while cluster.has_room and (batch := self._next_batch(cluster.running)):
                    cluster.submit(batch, *self._arguments(batch))
                if done := cluster.collect():
                    self._accept(*done)
        except ConnectionError as error:
            if self._out is None:
                raise
            saved = f"what was measured is in {self._out}, and the same command resumes from it"
            raise ConnectionError(f"{error}; {saved}") from error
        finally:
            self._save()

    def _arguments(self, batch: tuple[int, int, int]) -> tuple[Any, ...]:
        index, first, count = batch
        point = self.results.points[index]
        where = Coordinates(point.receiver, point.ebn0_db, point.settings)
        return self._plan, where, self._recipes[point.receiver], first, count

    def _next_batch(self, running: Iterable[tuple[int, int, int]]) -> tuple[int, int, int] | None:
        """(point, first frame, count). Points with nothing under way come first: no waste there."""
        plan, points, busy = self._plan, self.results.points, [batch[0] for batch in running]
        open_points = [
            index
            for index, point in enumerate(points)
            if not self.results.finished(point) and self._handed_out[index] < plan.max_frames
        ]
        if not open_points:
            return None
        index = min(open_points, key=busy.count)
        point, first = points[index], self._handed_out[index]
        count = 4
        if plan.options.get("track_channel"):  # each frame needs the one before
            count = plan.max_frames
        elif point.frames:
            each = point.receiver_cpu_seconds / point.frames + 2e-3
            count = max(round(BATCH_SECONDS / each), 1)
        count = min(count, plan.max_frames - first)
        self._handed_out[index] += count
        return index, first, count

    def _accept(self, batch: tuple[int, int, int], outcomes: list[Outcome]) -> None:
        index, first, _ = batch
        early = self._early[index]
        early[first] = outcomes
        point = copy.deepcopy(self.results.points[index])  # so that Ctrl-C finds no half-count
        while point.frames in early:
            for outcome in early.pop(point.frames):
                if not self.results.finished(point):
                    point.add(outcome)
        self.results.points[index] = point
        if time.monotonic() - self._saved_at > SAVE_SECONDS:
            self._save()
        if self._progress is not None:
            self._progress(self.results)

    def _save(self) -> None:
        if self._out is not None:
            self.results.save(self._out)
        self._saved_at = time.monotonic()


def _resumed(path: PathLike, fresh: Sweep) -> Sweep:
    stored = load_sweep(path)
    if not stored.intact:
        raise InputError(f"{path} is damaged or was edited (its checksum fails); it cannot resume")
    # Read anew, so that a profile from an earlier release gains the settings added since.
    old = flatten(stored.plan | {"profile": load_profile(stored.plan["profile"]).to_table()})
    new = flatten(fresh.plan)
    for key in {**old, **new}:
        if old.get(key) != new.get(key):
            raise InputError(
                f"{path} holds a sweep with other parameters ({key} is {old.get(key)} there and "
                f"{new.get(key)} here); repeat them, or choose another file"
            )
    # A spreadsheet may have sorted the rows.
    points = {_place(point): point for point in stored.points}
    if points.keys() != set(map(_place, fresh.points)):
        raise InputError(f"{path} is damaged: it lacks some of its points; it cannot resume")
    stored.points = [points[_place(point)] for point in fresh.points]
    return stored


def _place(point: Point) -> str:
    return json.dumps([point.receiver, float(point.ebn0_db), point.settings], sort_keys=True)
