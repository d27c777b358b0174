"""Time contenders in turns, once their results are known to be equal.

A virtual core runs at one of two speeds, 1.7 apart, and changes within a second. Runs that follow
each other mostly share a speed, so a figure is the median of the rounds' own ratios.
"""

from __future__ import annotations

import gc
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from statistics import median
from typing import Any

_BRIEF = 3  # seconds for a peer without a target, or with one that is clearly met or missed
_SLOW = 30  # seconds, after which a peer leaves even with its second round
_FEWEST = 6  # rounds; the range of fewer is no 95% interval
_TIGHT = 1.04  # the ends of an interval that needs no more rounds, over each other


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
    # The seconds of each round, and the time that went into them with what is untimed.
    ours: list[float] = field(default_factory=list)
    theirs: list[float] = field(default_factory=list)
    spent: float = 0

    @property
    def target(self) -> float | None:
        return self.peer.at_most or self.peer.faster

    @property
    def our_seconds(self) -> float:
        return median(self.ours)

    @property
    def speed(self) -> float:
        return 1 / self.ratio if self.peer.at_most else self.ratio

    @property
    def ratio(self) -> float:
        """The way round that the target is stated."""
        return median(self._ratios())

    @property
    def interval(self) -> tuple[float, float]:
        """The two rounds that have the true median between them 19 times in 20."""
        ratios = self._ratios()
        beyond = max(math.floor(len(ratios) / 2 - 0.98 * math.sqrt(len(ratios)) - 0.5), 0)
        return ratios[beyond], ratios[-1 - beyond]

    def _ratios(self) -> list[float]:
        pairs = zip(self.ours, self.theirs, strict=True)
        return sorted(a / b if self.peer.at_most else b / a for a, b in pairs)

    @property
    def is_miss(self) -> bool:
        if self.peer.at_most:
            return self.ratio > self.peer.at_most
        return self.ratio < (self.peer.faster or 0)

    def wants_more(self, longest: float) -> bool:
        (low, high), rounds = self.interval, len(self.ours)
        if rounds < 3:
            return rounds < 2 or self.spent < _SLOW
        if rounds >= _FEWEST and high / low < _TIGHT:
            return False
        # A few rounds may all fall on one side by chance, unless that is far from the target.
        doubt = 1 if rounds >= 2 * _FEWEST else 1.15 if rounds >= _FEWEST else 1.3
        if self.target is None or not low / doubt <= self.target <= high * doubt:
            return self.spent < _BRIEF
        return self.spent < longest * (1 if rounds >= 4 * _FEWEST else 3)


@dataclass
class Race:
    work: str
    ours: Runner
    peers: list[Runner]

    def run(self, workload: str, longest: float) -> list[Score]:
        """A peer stays until its target is decided or `longest` is over; thrice that if slow."""
        # A score must not keep a workload alive.
        bare = (replace(peer, run=list, result=list, prepare=list) for peer in self.peers)
        scores = [Score(self.work, workload, peer) for peer in bare]
        racing, turn = list(zip(self.peers, scores, strict=True)), 0
        gc.collect()
        gc.freeze()  # the collector stays on, but walks only what the contenders make
        while racing:
            runners = [self.ours, *(peer for peer, _ in racing)]
            timed = self._round(runners[:: -1 if turn % 2 else 1], checks=not turn)
            for peer, score in racing:
                score.ours.append(timed[self.ours.name][0])
                score.theirs.append(timed[peer.name][0])
                score.spent += timed[self.ours.name][1] + timed[peer.name][1]
            racing, turn = [each for each in racing if each[1].wants_more(longest)], turn + 1
        gc.unfreeze()
        return scores

    def _round(self, runners: list[Runner], *, checks: bool) -> dict[str, tuple[float, float]]:
        """In the first, ewkb goes first, so what is cold counts against it."""
        timed, expected = {}, None
        for runner in runners:
            begun = time.perf_counter()
            runner.prepare()
            gc.collect()
            start = time.perf_counter()
            returned = runner.run()
            end = time.perf_counter()
            timed[runner.name] = end - start, end - begun
            if checks:
                result = runner.result(returned)
                expected = result if expected is None else expected
                if not len(result) or result != expected:
                    raise SystemExit(f"{self.work}: the result of {runner.name} differs")
                del result
            del returned
        return timed
