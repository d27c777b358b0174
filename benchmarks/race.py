"""Time contenders in turns, once their results are known to be equal."""

from __future__ import annotations

import gc
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

_LONGEST = 30  # seconds, after which a race ends even with its second round


@dataclass
class Runner:
    """`run` is timed. `prepare` runs before it and `result` after it, both untimed.

    `result` turns what `run` returned into something that all contenders must agree on.
    """

    name: str
    run: Callable[[], Any]
    result: Callable[[Any], Any]
    prepare: Callable[[], Any] = lambda: None
    # The target for ewkb beside this peer: its time over the peer's, or the inverse.
    at_most: float | None = None
    faster: float | None = None


@dataclass
class Score:
    work: str
    workload: str
    peer: Runner
    our_seconds: float
    peer_seconds: float

    @property
    def speed(self) -> float:
        return self.peer_seconds / self.our_seconds

    @property
    def ratio(self) -> float:
        """The way round that the target is stated."""
        return 1 / self.speed if self.peer.at_most else self.speed

    @property
    def is_miss(self) -> bool:
        if self.peer.at_most:
            return self.ratio > self.peer.at_most
        return self.ratio < (self.peer.faster or 0)


@dataclass
class Race:
    work: str
    ours: Runner
    peers: list[Runner]
    patience: float = 4  # seconds, after which it ends with its third round or any later one

    def _check(self, seconds: dict[str, list[float]]) -> None:
        """The first round. ewkb goes first, so what is cold counts against it."""
        expected = None
        for runner in [self.ours, *self.peers]:
            result = runner.result(_time(runner, seconds))
            expected = result if expected is None else expected
            if not len(result) or result != expected:
                raise SystemExit(f"{self.work}: the result of {runner.name} differs")

    def run(self, workload: str, rounds: int) -> list[Score]:
        runners = [self.ours, *self.peers]
        seconds: dict[str, list[float]] = {runner.name: [] for runner in runners}
        self._check(seconds)
        start = time.perf_counter() - sum(map(sum, seconds.values()))
        for turn in range(1, rounds):
            if turn > 1 and time.perf_counter() - start > (self.patience if turn > 2 else _LONGEST):
                break
            first = turn % len(runners)
            for runner in runners[first:] + runners[:first]:
                _time(runner, seconds)
        # A virtual core's speed swings by half within seconds, and noise only ever adds time.
        best = {name: min(each) for name, each in seconds.items()}
        return [
            Score(self.work, workload, _without_data(peer), best[self.ours.name], best[peer.name])
            for peer in self.peers
        ]


def _time(runner: Runner, seconds: dict[str, list[float]]) -> Any:
    runner.prepare()
    gc.collect()  # the same start for each; the collector stays on
    start = time.perf_counter()
    returned = runner.run()
    seconds[runner.name].append(time.perf_counter() - start)
    return returned


def _without_data(peer: Runner) -> Runner:
    """A score must not keep a workload alive: that would slow the collector in later races."""
    return Runner(peer.name, list, list, at_most=peer.at_most, faster=peer.faster)
