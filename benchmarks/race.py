"""Time contenders in turns, once their results are known to be equal."""

from __future__ import annotations

import gc
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

_ENOUGH_SECONDS = 5  # after these, a race ends with its third round or any later one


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
    def needed_speed(self) -> float | None:
        return 1 / self.peer.at_most if self.peer.at_most else self.peer.faster


@dataclass
class Race:
    work: str
    ours: Runner
    peers: list[Runner]

    def check(self) -> None:
        expected = None
        for runner in [self.ours, *self.peers]:
            runner.prepare()
            result = runner.result(runner.run())
            expected = result if expected is None else expected
            if not len(result) or result != expected:
                raise SystemExit(f"{self.work}: the result of {runner.name} differs")

    def run(self, workload: str, rounds: int) -> list[Score]:
        self.check()
        runners = [self.ours, *self.peers]
        seconds: dict[str, list[float]] = {runner.name: [] for runner in runners}
        for turn in range(rounds):
            if turn >= 3 and sum(map(sum, seconds.values())) > _ENOUGH_SECONDS:
                break
            first = turn % len(runners)
            for runner in runners[first:] + runners[:first]:
                seconds[runner.name].append(_time(runner))
        # A virtual core's speed swings by half within seconds, and noise only ever adds time.
        best = {name: min(each) for name, each in seconds.items()}
        return [
            Score(self.work, workload, _without_data(peer), best[self.ours.name], best[peer.name])
            for peer in self.peers
        ]


def _time(runner: Runner) -> float:
    runner.prepare()
    gc.collect()  # the same start for each; the collector stays on
    start = time.perf_counter()
    result = runner.run()
    seconds = time.perf_counter() - start
    del result
    return seconds


def _without_data(peer: Runner) -> Runner:
    """A score must not keep a workload alive: that would slow the collector in later races."""
    return Runner(peer.name, list, list, at_most=peer.at_most, faster=peer.faster)
