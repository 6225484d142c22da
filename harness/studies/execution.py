"""Handing a sweep's jobs to workers, and storing each answer as it comes."""

import shutil
from collections import deque
from collections.abc import Callable, Container, Hashable, Iterable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from harness.errors import warn
from harness.files import move_into_place, write_file
from harness.problems.problem import Problem
from harness.studies import jobs, store
from harness.studies.folder import RUNS, json_bytes, scratch
from harness.studies.plan import PlannedRun
from harness.studies.true_solutions import StoredSolutions, as_stepped
from harness.studies.workers.protocol import Job, Reply, Workers, perform

MAX_JOBS = 1024
# How often the number of workers is asked again while none has answered.
_POLL_SECONDS = 2.0


@dataclass(frozen=True)
class _Task:
    """`job` is made at the last moment, with all the true solutions known by then.

    `finish` stores the reply, and returns the tasks that waited for it. Tasks with the same `affinity_key`
    need the same predictions, which a worker caches.
    """

    job: Callable[[], Job]
    finish: Callable[[Reply, Path], Iterable["_Task"]]
    portable: bool
    affinity_key: Hashable


class _Waiting:
    """A queue that prefers a task whose affinity key no running task has."""

    def __init__(self, tasks: Iterable[_Task]) -> None:
        self._by_key: dict[Hashable, deque[_Task]] = {}
        self.add(tasks)

    def __bool__(self) -> bool:
        return bool(self._by_key)

    def add(self, tasks: Iterable[_Task]) -> None:
        for task in tasks:
            self._by_key.setdefault(task.affinity_key, deque()).append(task)

    def take(self, under_way: Container[Hashable]) -> _Task:
        key = next((key for key in self._by_key if key not in under_way), next(iter(self._by_key)))
        task = self._by_key[key].popleft()
        if not self._by_key[key]:
            del self._by_key[key]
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

    def run(self, cases: Sequence[PlannedRun], budget: bool | None) -> None:
        """Make the runs. Those of a problem with no closed form wait for its one solve."""
        by_problem: dict[tuple[Problem, bool], list[PlannedRun]] = {}
        for case in cases:
            by_problem.setdefault((case.problem, case.settings.t_shift), []).append(case)
        solves, runs = [], []
        for (problem, t_shift), group in by_problem.items():
            solutions = StoredSolutions(self._folder, as_stepped(problem, t_shift))
            # The longest come first, so that no worker is left with one at the end.
            group.sort(key=lambda case: (case.settings.tolerance or 0, -(case.settings.steps or 0)))
            tasks = [self._run_task(case, budget, solutions) for case in group]
            if problem.exact is None and len(group) > 1:
                solves.append(self._solve_task(group, solutions, tasks))
            else:
                runs += tasks
        self._drive([*solves, *runs])

    def diagnose(self, cases: Sequence[PlannedRun]) -> None:
        self._drive([self._diagnosis_task(case) for case in cases])

    def _solve_task(self, group: list[PlannedRun], solutions: StoredSolutions, runs: list[_Task]) -> _Task:
        case = group[0]
        tightest = min(max(each.settings.tolerance or 0.0, 100 * each.settings.working.eps) for each in group)

        def finish(reply: Reply, _draft: Path) -> list[_Task]:
            # If the solve failed, the runs meet the same trouble and report it.
            solutions.add(reply.value or {})
            return runs

        job = partial(jobs.solve_job, case.serialized, case.settings.t_shift, tightest)
        return _Task(lambda: partial(job, solutions.known()), finish, case.serialized.portable, case.problem)

    def _run_task(self, case: PlannedRun, budget: bool | None, solutions: StoredSolutions) -> _Task:
        def job() -> Job:
            return partial(jobs.run_job, case.inputs(), budget, solutions.known())

        def finish(reply: Reply, draft: Path) -> list[_Task]:
            if reply.failure is not None:
                shutil.rmtree(draft)
                write_file(draft / store.ROW, json_bytes({"outcome": store.FAILED, "message": reply.failure}))
            store.publish_run(draft, self._folder, case.run)
            solutions.add(reply.value or {})
            self._on_done()
            return []

        return _Task(job, finish, case.serialized.portable, (case.problem, case.scheme.name))

    def _diagnosis_task(self, case: PlannedRun) -> _Task:
        def finish(reply: Reply, draft: Path) -> list[_Task]:
            if reply.failure is None:
                move_into_place(draft / store.DIAGNOSIS, self._folder / RUNS / case.run / store.DIAGNOSIS)
            else:
                self._warn(f"{case.scheme.name} on {case.problem.name} was not diagnosed: {reply.failure}")
            self._on_done()
            return []

        job = partial(jobs.diagnosis_job, case.inputs())
        return _Task(lambda: job, finish, case.serialized.portable, (case.problem, case.scheme.name))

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
                    waiting.add(self._finish(perform(task.job(), draft), task, draft))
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
            warn(message)
