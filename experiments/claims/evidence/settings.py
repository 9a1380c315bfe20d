"""Where the error is tested: at each k and ε, on a matrix large enough that the algorithm has to sample."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from sublra.experiments.claims.claim import Setting
from sublra.experiments.claims.evidence.plan import EASY_EPS, SMALLEST, Plan
from sublra.experiments.claims.instances.families import VARIANTS, Family
from sublra.experiments.claims.trials.trial import SAMPLED_SHARE, THIN, Runner, Trial

#: The ordinary settings, which every family runs often: the axis, the sides as multiples of one side, k and ε.
ORDINARY = (
    ("size", 1, 1, 2, 0.1),
    ("size", 4, 4, 2, 0.1),
    ("tall", 4, 1, 2, 0.1),
    ("wide", 1, 4, 2, 0.1),
    ("k", 1, 1, 1, 0.1),
    ("k", 1, 1, 3, 0.1),
    ("k", 1, 1, 6, 0.1),
    ("eps", 1, 1, 2, 0.5),
    ("eps", 1, 1, 2, 0.25),
)
#: The k and ε on the way to the plan's ends, which are the least ε at k = 2 and the highest k at `RANK_EPS`.
ON_THE_WAY = ((2, 0.1), (1, 0.02), (2, 0.02), (2, 0.004), (8, 0.02), (16, 0.1))
#: Low enough that a fit of three quarters of the rank misses it on the sign patterns.
RANK_EPS = 0.04

SIDES = (128, 256, 512, 1024, 2048, 4096)
VAST_SIDES = (32768, 16384, 8192)
#: The largest square that an algorithm may read whole, and so decompose.
DENSE_SIDE = 512
#: A thin matrix has this many entries, or up to 8 times as many if it would be shorter than 4·k/ε.
THIN_ENTRIES = 1 << 19
#: The runs, at one far setting, of a family that is a close call there.
CLOSE_RUNS = 10


def sweep_errors(runner: Runner, plan: Plan, families: list[Family]) -> None:
    """Run every family at the ordinary settings, and then out to the plan's ends in k and ε."""
    sweep = Sweep(runner, plan, families)
    sweep.ordinary()
    sweep.vast(VAST_SIDES, plan.cap, 0.5)
    ends = [(2, plan.min_eps), (plan.max_rank, RANK_EPS)]
    far = sorted({sweep.within(*pair) for pair in (*ON_THE_WAY, *ends)}, key=lambda pair: pair[0] / pair[1])
    sampled = [k for k, eps in far if sweep.far(k, eps)]
    # An algorithm whose sample outgrows every matrix at the highest rank may still be seen at work at a larger ε.
    for k in (plan.max_rank >> halvings for halvings in range(4)):
        if k <= max(sampled, default=0) or sweep.far(*sweep.within(k, EASY_EPS)):
            break
    # One with a large constant may not have sampled anywhere so far.
    if sum(trial.sampled for trial in runner.trials if trial.sweep == "error") < plan.trials:
        sweep.vast(sorted({*SIDES, *VAST_SIDES}), plan.limit, 2)


@dataclass
class Sweep:
    """Chooses shapes by trying the algorithm on the first family that has them, and runs the families there."""

    runner: Runner
    plan: Plan
    families: list[Family]
    done: set[Setting] = field(default_factory=set)

    def within(self, k: int, eps: float) -> tuple[int, float]:
        return min(k, self.plan.max_rank), max(eps, self.plan.min_eps)

    def ordinary(self) -> None:
        settings: dict[Setting, str] = {}
        for axis, tall, wide, *wanted in ORDINARY:
            k, eps = self.within(int(wanted[0]), wanted[1])
            options = self._options(((tall * side, wide * side) for side in SIDES), k, eps)
            if options:
                small = [option for option in options if option.m * option.n <= DENSE_SIDE**2] or options[:1]
                found = self._roomy(axis, options, self.plan.cap // 4) or self._at_work(axis, small)
                settings.setdefault(found or small[0], axis)
        for family in self.families:
            own = [setting for setting in settings if family.fits(setting)]
            count = self.plan.trials if self.plan.trials < len(own) else -(-self.plan.trials // len(own)) * len(own)
            for turn in range(count):
                setting = own[turn % len(own)]
                self._run(settings[setting], family, setting, turn // len(own) + turn % len(own))
        self.done.update(settings)

    def vast(self, sides: Iterable[int], most_reads: int, share: float) -> None:
        """Test on the first affordable square. On a large one, what hides among the points is seldom met by chance."""
        for option in self._options(((side, side) for side in sides), *self.within(2, 0.25)):
            if self._roomy("size", [option], most_reads):
                self._repeat("size", option, self.families, share)
                break

    def far(self, k: int, eps: float) -> bool:
        """Test one k and ε, on a square if that is affordable and else on thin matrices. Whether it was sampled."""
        axis = "k" if k > 2 else "eps"
        sides = [side for side in SIDES if side >= 4 * k / eps] or SIDES[-1:]
        # A dearer square is worth it where no thin matrix can stand in, and at the least ε, which few samples reach.
        dear = eps == self.plan.min_eps or all(family.square_only for family in self.families)
        most_reads = self.plan.cap // (1 if dear else 2)
        if roomy := self._roomy(axis, self._options(((side, side) for side in sides), k, eps), most_reads):
            self._repeat(axis, roomy, self.families)
            return True
        short = max(16, 4 * k)
        long = math.ceil(max(THIN_ENTRIES / short, min(4 * k / eps, 8 * THIN_ENTRIES / short), short))
        square = (max(DENSE_SIDE, short),) * 2
        if self.runner.claim._sublinear:
            options = self._options([(long, short), (short, long)], k, eps) or self._options([square], k, eps)
        else:  # A sample of rows may fit a tall matrix and no square, but not once k/ε is large.
            options = self._options([square, (4 * DENSE_SIDE, DENSE_SIDE // 4)][: 1 + (k / eps <= 32)], k, eps)
        sampled = False
        for setting in options:
            probe = self._probe(axis, setting, self.plan.limit)
            if probe.sampled:
                sampled = True
                self._repeat(axis, setting, self.families)
            elif not probe.stopped:  # Passes would show nothing here, but a hard instance may still bring a failure.
                self._repeat(axis, setting, [family for family in self.families if family.is_close(setting)], 0.5)
        return sampled

    def _options(self, shapes: Iterable[tuple[int, ...]], k: int, eps: float) -> list[Setting]:
        """These shapes, cut to what the instances have and can score, with k cut to a quarter of the short side."""
        scored = min(family.scored for family in self.families)
        options = []
        for m, n in shapes:
            # A thin matrix gives up length, and any other keeps its proportions.
            if max(m, n) > THIN * min(m, n):
                m, n = (int(min(side, self.plan.max_size, scored / min(m, n))) for side in (m, n))
            else:
                scale = min(1, self.plan.max_size / max(m, n), math.sqrt(scored / (m * n)))
                m, n = int(m * scale), int(n * scale)
            option = Setting(m, n, min(k, min(m, n) // 4), eps)
            if min(m, n) >= SMALLEST and any(family.fits(option) for family in self.families):
                options.append(option)
        return list(dict.fromkeys(options))

    def _roomy(self, axis: str, options: list[Setting], most_reads: int) -> Setting | None:
        """The first on which a sublinear algorithm leaves most entries unread, within `most_reads`."""
        for option in options if self.runner.claim._sublinear else ():
            limit = SAMPLED_SHARE * option.m * option.n
            if not self._probe(axis, option, min(limit, most_reads)).stopped:
                return option
            if limit >= most_reads:
                break
        return None

    def _at_work(self, axis: str, options: list[Setting]) -> Setting | None:
        """The first on which the algorithm samples or sketches, though it may read every entry."""
        return next((option for option in options if self._probe(axis, option, self.plan.limit).sampled), None)

    def _probe(self, axis: str, setting: Setting, limit: float) -> Trial:
        family = next(family for family in self.families if family.fits(setting))
        return self.runner.run("probe", axis, family, setting, self.runner.seed(), limit)

    def _repeat(self, axis: str, setting: Setting, families: list[Family], share: float = 1) -> None:
        """A family runs once, a tuned one on each of its variants, and a close call often. Few families run more."""
        if setting in self.done:
            return
        self.done.add(setting)
        for family in families:
            runs = CLOSE_RUNS if family.is_close(setting) else VARIANTS if family.tuned else 1
            runs = math.ceil(share * self.plan.effort * max(runs, 8 / len(self.families)))
            for turn in range(runs if family.fits(setting) else 0):
                self._run(axis, family, setting, turn)

    def _run(self, axis: str, family: Family, setting: Setting, variant: int) -> None:
        self.runner.run("error", axis, family, setting, self.runner.seed(variant), self.plan.limit)


def frontier(settings: Iterable[Setting]) -> Iterator[Setting]:
    """The settings that no other passes in both k and 1/ε, from the least ε on. Of equals, the largest matrix."""
    highest = 0
    for setting in sorted(settings, key=lambda s: (s.eps, -s.k, -min(s.m, s.n), -s.m)):
        if setting.k > highest:
            highest = setting.k
            yield setting
