"""Getting the observations that a rule asks for, while idle workers fetch the likely next ones."""

from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Mapping

import numpy as np

from msel._base.prose import brief
from msel._base.simulator_calls import CallError
from msel._decide.request import Observation, SelectionRequest
from msel._decide.run.simulator import Call
from msel._decide.run.workers import Finished, Workers
from msel._decide.samples import invalid_values


class FailedCallError(Exception):
    """A needed call has failed. `call.reseeds` says how many other seeds were tried."""

    def __init__(self, call: Call, error: Exception) -> None:
        self.call, self.error = call, error


class Fetcher:
    """Hands calls to the workers, and keeps their values until the rule takes them.

    `known` holds values from a log or a pilot. `on_result(call, returned)` is called for each
    successful call, and may raise CallError. A needed call that fails is made again with another
    seed, up to `most_reseeds` times.
    """

    def __init__(
        self,
        workers: Workers,
        request: SelectionRequest,
        known: Mapping[Call, Observation],
        on_result: Callable[[Call, object], None],
        most_reseeds: int = 0,
    ) -> None:
        self._workers, self._request, self._on_result = workers, request, on_result
        self.waiting = dict(known)  # finished, and not yet taken
        self.failed: dict[Call, Exception] = {}
        self._in_flight: set[Call] = set()
        self._reseeds, self._most_reseeds = Counter[Call](), most_reseeds
        self._is_open = False

    def take(
        self, needed: list[Call], ahead: Callable[[], Iterable[Call]] = tuple
    ) -> list[Observation]:
        """Return the values of the `needed` calls. Idle workers make calls from `ahead()`.

        A failure counts only once its call is needed and all before it have finished, so the number
        of workers never changes an outcome.
        """
        missing = {call for call in needed if call not in self.waiting}
        queue, failure = deque(filter(self._is_new, needed)), None
        while missing:
            if self.failed and not missing.isdisjoint(self.failed):
                queue.extendleft(self._reseed(missing.intersection(self.failed)))
                if failures := missing.intersection(self.failed):
                    failure = next(call for call in needed if call in failures)
                    missing.intersection_update(needed[: needed.index(failure)])
                    queue, ahead = deque(c for c in queue if c.first_try in missing), tuple
                    continue
            self._submit(queue)
            if self._workers.has_room:
                self._submit(deque(self._worth_fetching(ahead())))
            finished = self._workers.collect()
            self._store(finished)
            queue.extendleft(c for c in reversed(finished.not_made) if c.first_try in missing)
            arrived = (call.first_try for call, _ in finished.returned)
            missing.difference_update(call for call in arrived if call in self.waiting)
        if failure is not None:
            self.finish()
            last_try = failure._replace(reseeds=self._reseeds[failure])
            raise FailedCallError(last_try, self.failed[failure])
        return [self.waiting.pop(call) for call in needed]

    def _reseed(self, failures: set[Call]) -> Iterator[Call]:
        """Yield a new attempt for each failed call that has seeds left."""
        for call in failures:
            if self._reseeds[call] < self._most_reseeds:
                del self.failed[call]
                self._reseeds[call] += 1
                self._in_flight.add(call)  # so that it is not fetched ahead with its first seed
                yield call._replace(reseeds=self._reseeds[call])

    def _submit(self, calls: deque[Call]) -> None:
        if calls and not self._is_open:
            self._workers.open()
            self._is_open = True
        while calls and self._workers.has_room:
            self._in_flight.update(call.first_try for call in self._workers.submit(calls))

    def _is_new(self, call: Call) -> bool:
        return not (call in self.waiting or call in self._in_flight or call in self.failed)

    def _worth_fetching(self, calls: Iterable[Call]) -> Iterator[Call]:
        """Skip calls that are made or under way, and those of systems with a failure."""
        failing = {call.system for call in self.failed}
        return (call for call in calls if call.system not in failing and self._is_new(call))

    def _store(self, finished: Finished) -> None:
        self._in_flight.difference_update(call for call in finished.not_made if not call.reseeds)
        for call, returned in finished.returned:
            self._in_flight.discard(call.first_try)
            if isinstance(returned, Exception):
                self.failed[call.first_try] = returned
                continue
            try:
                value = self._request.measure(returned)
                wrong, need = invalid_values(self._request.procedure, np.array(value))
                if wrong.any():
                    raise CallError(f"returned {brief(returned)}, but {need}")
                self._on_result(call, returned)
            except CallError as error:
                self.failed[call.first_try] = error
            else:
                self.waiting[call.first_try] = value

    def finish(self) -> None:
        """Wait for the calls in flight, so that none is lost."""
        while self._workers.busy:
            self._store(self._workers.collect())

    def close(self) -> None:
        for finished in self._workers.close():
            self._store(finished)
