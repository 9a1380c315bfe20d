"""The runs along one axis, as far as they stay cheap and well under the whole matrix."""

import math
from dataclasses import dataclass, field

import numpy as np

from sublra.experiments.claims.claim import Setting
from sublra.experiments.claims.evidence.plan import Axis, Plan, position
from sublra.experiments.claims.instances.families import Family
from sublra.experiments.claims.trials.trial import Runner, Trial
from sublra.oracle.indexing import Array

#: The far end is at least this many rungs.
FAR = 3
#: Reads that the size of the matrix does not yet shape grow at most this much when both sides double.
LINEAR = 2.1
#: The most runs from which the spread of such reads is taken.
PROBES = 4


@dataclass
class Ladder:
    """A round runs each family at every rung, on one seed, so that an algorithm's luck cancels along the axis."""

    runner: Runner
    plan: Plan
    axis: Axis
    families: list[Family]
    seeds: list[int]
    #: Whether it goes on past its usual end, until a run is stopped.
    extended: bool = False
    runs: dict[tuple[Setting, int, str], Trial] = field(default_factory=dict)

    def climb(self, rounds: int) -> list[Setting]:
        """The last stretch of rungs at which every round ran to its end."""
        measured: list[Setting] = []
        for rung in self.axis.rungs[: len(self.axis.rungs) - (0 if self.extended else self.axis.spare)]:
            if not self.extended and len(measured) >= FAR and self._forecast(measured) > self._affordable:
                break
            if all(self._completes(rung, turn) for turn in range(rounds)):
                measured.append(rung)
            elif any(run.stopped for run in self.at(rung)):
                # Only a matrix that grows on both sides can outgrow what an algorithm reads of it.
                if self.axis.name != "size" or self.share(rung) > self.plan.limit:
                    break
                measured.clear()
        return measured

    def scout(self, start: Setting) -> Array:
        """The exponents of reads ÷ bound from each rung to the next, from `start` on, by one run a rung."""
        runs = []
        for rung in self.axis.rungs[self.axis.rungs.index(start) :]:
            run = self._run(rung, 0, self.families[0])
            if run.stopped or run.crashed:
                break
            runs.append(run)
        return np.diff(np.log([_ratio(run) for run in runs])) / np.diff(self.places([run.setting for run in runs]))

    def worst(self, rungs: list[Setting], rounds: int) -> tuple[Array, Array]:
        """The logarithms of reads and of reads ÷ bound, (rounds, rungs), in the worst case, which a bound covers.

        That is the worst family at each rung, in the rounds that read at least a third as much as the worst round.
        """
        reads, ratios = np.empty((2, rounds, len(rungs)))
        for turn, place in np.ndindex(rounds, len(rungs)):
            runs = [run for family in self.families if not (run := self.runs[rungs[place], turn, family.name]).crashed]
            reads[turn, place] = math.log(max(1, *(run.reads for run in runs)))
            ratios[turn, place] = math.log(max(map(_ratio, runs)))
        kept = ratios.mean(axis=1) >= ratios.mean(axis=1).max() - math.log(3)
        return reads[kept], ratios[kept]

    def places(self, rungs: list[Setting]) -> Array:
        """Where rungs lie along the axis, on a logarithmic scale."""
        return np.log([position(self.axis.name, rung) for rung in rungs])

    def at(self, rung: Setting) -> list[Trial]:
        return [run for run in self.runs.values() if run.setting == rung]

    def share(self, rung: Setting) -> float:
        """The reads beyond which the size of the matrix, more than the algorithm, would shape the count."""
        if self.axis.overdrawn or not self.runner.claim._sublinear:
            return math.inf
        return rung.m * rung.n / (2 if self.axis.name == "size" else 4)

    @property
    def cut(self) -> bool:
        """Whether a run was stopped short of the axis's end."""
        return any(run.stopped for run in self.runs.values())

    @property
    def _affordable(self) -> int:
        """k and 1/ε have few rungs, and a large constant must not end them early."""
        return self.plan.cap * (4 if self.axis.name in ("k", "eps") else 1)

    def _forecast(self, measured: list[Setting]) -> float:
        """The reads at the next rung, if they go on growing as they did."""
        before, last = (max(1, *(run.reads for run in self.at(rung))) for rung in measured[-2:])
        return last * last / before

    def _completes(self, rung: Setting, turn: int) -> bool:
        if any(self._run(rung, turn, family).stopped for family in self.families):
            return False
        return not all(self._run(rung, turn, family).crashed for family in self.families)

    def _run(self, rung: Setting, turn: int, family: Family) -> Trial:
        while len(self.seeds) <= turn:
            self.seeds.append(self.runner.seed())
        key = rung, turn, family.name
        if key not in self.runs:
            limit = min(self.share(rung), self.plan.limit)
            if self.axis.overdrawn and turn == 0:
                limit = min(limit, self._linear_reads(rung, family))
            self.runs[key] = self.runner.run("reads", self.axis.name, family, rung, self.seeds[turn], limit)
        return self.runs[key]

    def _linear_reads(self, rung: Setting, family: Family) -> float:
        """The most reads that are in line with those on a matrix of half the sides, allowing for their spread."""
        half, reads = rung._replace(m=rung.m // 2, n=rung.n // 2), []
        for seed in [self.seeds[0], *(self.runner.seed() for _ in range(PROBES - 1))]:
            probe = self.runner.run("probe", self.axis.name, family, half, seed, self.plan.limit / 2)
            if probe.stopped:
                return 0
            reads.append(max(probe.reads, 1))
            if len(reads) > 1 and max(reads) <= 1.01 * min(reads):
                break
        return LINEAR * max(reads) ** 2 / min(reads)


def _ratio(run: Trial) -> float:
    return max(run.reads, 1) / (run.bound or 1)
