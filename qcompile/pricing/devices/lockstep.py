"""Tasks that stop to ask questions, run side by side so that their questions are answered together.

Each task has a thread to keep its place, but only one thread runs at a time and in a fixed order.
So nothing needs a lock, and a run repeats exactly.
"""

import contextvars
import threading
from collections.abc import Callable, Sequence
from queue import SimpleQueue
from typing import Any, Generic, TypeVar

Q = TypeVar("Q")
A = TypeVar("A")
R = TypeVar("R")


class _Abandoned(BaseException):
    """Unwinds a task whose question will not be answered."""


class _Task(Generic[Q, A, R]):
    def __init__(self, work: Callable[[Callable[[Q], A]], R]) -> None:
        self._answers: SimpleQueue[A | BaseException] = SimpleQueue()
        self._news: SimpleQueue[tuple[str, Any]] = SimpleQueue()
        self.state = "new"
        self.latest: Any = None
        context = contextvars.copy_context()
        self._thread = threading.Thread(target=context.run, args=(self._run, work), daemon=True)

    def start(self) -> None:
        self._thread.start()
        self._listen()

    def answer(self, answer: A | Exception) -> None:
        self._answers.put(answer)
        self._listen()

    def abandon(self) -> None:
        """One that is interrupted in its work ends at its next question."""
        self._answers.put(_Abandoned())
        if self.state == "asking":
            self._thread.join()

    def _listen(self) -> None:
        self.state = "working"
        self.state, self.latest = self._news.get()
        if self.state == "failed":
            raise self.latest

    def _ask(self, question: Q) -> A:
        self._news.put(("asking", question))
        answer = self._answers.get()
        if isinstance(answer, BaseException):
            raise answer
        return answer

    def _run(self, work: Callable[[Callable[[Q], A]], R]) -> None:
        try:
            self._news.put(("done", work(self._ask)))
        except BaseException as error:
            self._news.put(("failed", error))


def side_by_side(
    works: Sequence[Callable[[Callable[[Q], A]], R]],
    serve: Callable[[list[Q]], Sequence[A | Exception]],
) -> list[R]:
    """Each work's result. `serve` runs in this thread, and may answer with an error to raise.

    >>> def serve(numbers):
    ...     print(numbers)
    ...     return [2 * number for number in numbers]
    >>> side_by_side([lambda ask: ask(ask(1)), lambda ask: 0, lambda ask: ask(5)], serve)
    [1, 5]
    [2]
    [4, 0, 10]
    """
    tasks = [_Task(work) for work in works]
    try:
        for task in tasks:
            task.start()
        while asking := [task for task in tasks if task.state == "asking"]:
            for task, answer in zip(asking, serve([task.latest for task in asking]), strict=True):
                task.answer(answer)
        return [task.latest for task in tasks]
    finally:
        for task in tasks:
            task.abandon()
