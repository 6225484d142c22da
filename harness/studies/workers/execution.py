"""Handing a sweep's jobs to workers, and storing each answer as it comes."""

import shutil
import warnings
from collections import deque
from collections.abc import Callable, Container, Hashable, Iterable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Protocol

from harness.errors import HarnessWarning
from harness.problems.problem import Problem
from harness.studies import store
from harness.studies.folder import RUNS, publish, scratch
from harness.studies.plan import Case
from harness.studies.truths import SharedTruths, as_stepped
from harness.studies.workers import jobs
from harness.studies.workers.jobs import Job, Reply

MAX_JOBS = 1024
# How often the number of workers is asked again while none has answered.
_POLL_SECONDS = 2.0


class Workers(Protocol):
    def slots(self) -> int: ...
    def call(self, job: Job, draft: Path) -> Reply: ...
    def close(self) -> None: ...


@dataclass(frozen=True)
class _Task:
    """`job` is made at the last moment, with all the true solutions known by then.

    `finish` stores the reply, and gives the tasks that had to wait for it. Tasks of one `kin` need the same
    predictions, which a worker keeps.
    """

    job: Callable[[], Job]
    finish: Callable[[Reply, Path], Iterable["_Task"]]
    portable: bool
    affinity_key: Hashable


class _Waiting:
    """Tasks in the order given, except that workers stay with a kin each while there are enough of them."""

    def __init__(self, tasks: Iterable[_Task]) -> None:
        self._by_key: dict[Hashable, deque[_Task]] = {}
        self.add(tasks)

    def __bool__(self) -> bool:
        return bool(self._by_key)

    def add(self, tasks: Iterable[_Task]) -> None:
        for task in tasks:
            self._by_key.setdefault(task.affinity_key, deque()).append(task)

    def take(self, under_way: Container[Hashable]) -> _Task:
        affinity_key = next(
            (affinity_key for affinity_key in self._by_key if affinity_key not in under_way),
            next(iter(self._by_key)),
        )
        task = self._by_key[affinity_key].popleft()
        if not self._by_key[affinity_key]:
            del self._by_key[affinity_key]
        return task


class Execution:
    """Only this process writes to the folder's finished files, and it holds the folder's lock."""

    def __init__(self, folder: Path, workers: Workers, on_done: Callable[[], None]) -> None:
        self._folder, self._workers, self._on_done = folder, workers, on_done
        self._threads = ThreadPoolExecutor(MAX_JOBS)
        self._warned: set[str] = set()

    def close(self) -> None:
        self._workers.close()
        self._threads.shutdown(cancel_futures=True)

    def run(self, cases: Sequence[Case], budget: bool | None) -> None:
        """Make the runs. Those of a problem with no closed form wait for its one solve."""
        by_problem: dict[Problem, list[Case]] = {}
        for case in cases:
            by_problem.setdefault(case.problem, []).append(case)
        solves, runs = [], []
        for problem, group in by_problem.items():
            truths = SharedTruths(self._folder, as_stepped(problem, group[0].settings.t_shift))
            # The longest come first, so that no worker is left with one at the end.
            group.sort(key=lambda case: (case.settings.tolerance or 0, -(case.settings.steps or 0)))
            tasks = [self._run_task(case, budget, truths) for case in group]
            if problem.exact is None and len(group) > 1:
                solves.append(self._solve_task(group, truths, tasks))
            else:
                runs += tasks
        self._drive([*solves, *runs])

    def diagnose(self, cases: Sequence[Case]) -> None:
        self._drive([self._diagnosis_task(case) for case in cases])

    def _solve_task(self, group: Sequence[Case], truths: SharedTruths, runs: list[_Task]) -> _Task:
        case = group[0]
        tightest = min(max(each.settings.tolerance or 0.0, 100 * each.settings.working.eps) for each in group)

        def finish(reply: Reply, _draft: Path) -> list[_Task]:
            # If the solve failed, the runs meet the same trouble and report it.
            truths.add(reply.value or {})
            return runs

        job = partial(jobs.solve_job, case.parcel, case.settings.t_shift, tightest)
        return _Task(lambda: partial(job, truths.known()), finish, case.parcel.portable, case.problem)

    def _run_task(self, case: Case, budget: bool | None, truths: SharedTruths) -> _Task:
        def job() -> Job:
            method = str(case.scheme), case.scheme.name
            return partial(jobs.run_job, *method, case.parcel, case.settings, budget, truths.known())

        def finish(reply: Reply, draft: Path) -> list[_Task]:
            if reply.failure is not None:
                shutil.rmtree(draft)
                draft.mkdir()
                store.write_row(draft, {"outcome": store.FAILED, "message": reply.failure})
            store.publish_run(draft, self._folder, case.run)
            truths.add(reply.value or {})
            self._on_done()
            return []

        return _Task(job, finish, case.parcel.portable, (case.problem, case.scheme.name))

    def _diagnosis_task(self, case: Case) -> _Task:
        def job() -> Job:
            return partial(jobs.diagnosis_job, str(case.scheme), case.scheme.name, case.parcel, case.settings)

        def finish(reply: Reply, draft: Path) -> list[_Task]:
            if reply.failure is None:
                publish(draft / store.DIAGNOSIS, self._folder / RUNS / case.run / store.DIAGNOSIS)
            else:
                self._warn(f"{case.scheme.name} on {case.problem.name} was not diagnosed: {reply.failure}")
            self._on_done()
            return []

        return _Task(job, finish, case.parcel.portable, (case.problem, case.scheme.name))

    def _drive(self, tasks: Iterable[_Task]) -> None:
        waiting = _Waiting(tasks)
        running: dict[Future[Reply], tuple[_Task, Path]] = {}
        while waiting or running:
            slots = min(self._workers.slots(), MAX_JOBS)
            while waiting and len(running) < slots:
                task = waiting.take({other.affinity_key for other, _ in running.values()})
                draft = scratch(self._folder)
                if task.portable:
                    running[self._threads.submit(self._workers.call, task.job(), draft)] = task, draft
                else:
                    waiting.add(self._finish(jobs.perform(task.job(), draft), task, draft))
            for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
                waiting.add(self._finish(future.result(), *running.pop(future)))

    def _finish(self, reply: Reply, task: _Task, draft: Path) -> Iterable[_Task]:
        if reply.fault is not None:
            raise reply.fault
        released = task.finish(reply, draft)
        shutil.rmtree(draft, ignore_errors=True)
        for message in reply.warnings:
            self._warn(message)
        return released

    def _warn(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            warnings.warn(message, HarnessWarning, stacklevel=2)
