"""`sublra verify`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

import sublra
from sublra.cli.messages import say
from sublra.cli.results.tables import prepare_folder, say_table, steps
from sublra.cli.user_code import load_function, load_object

if TYPE_CHECKING:
    from sublra.experiments.claims.survey import Entrant

REFUTED, UNDECIDED = 1, 3


def _claim_flag(metavar: str, text: str) -> Any:
    return Option(metavar=metavar, help=text, rich_help_panel="Your own claim", show_default=False)


def verify(
    method: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="A registered method. Repeat it for more. By default, all.", show_default=False),
    ] = None,
    algorithm: Annotated[
        str | None, _claim_flag("FILE.py:NAME", "Your `algorithm(oracle, rank, *, eps, rng)`, returning a LowRank.")
    ] = None,
    reads: Annotated[str | None, _claim_flag("FORMULA", "The bound on reads, in m, n, k, eps and nnz.")] = None,
    error: Annotated[str | None, _claim_flag("KIND", "additive (the default) or relative.")] = None,
    probability: Annotated[float | None, _claim_flag("P", "The chance of meeting it. By default, 0.9.")] = None,
    rank: Annotated[str | None, _claim_flag("FORMULA", "The most rank of the output. By default, k.")] = None,
    schatten: Annotated[float | None, _claim_flag("P", "Measure error in this Schatten norm.")] = None,
    matrices: Annotated[
        str | None, _claim_flag("KIND", "metric (default), symmetric, negative-type, squared-euclidean, any.")
    ] = None,
    instances: Annotated[
        str | None, _claim_flag("FILE.py:NAME", "Your own oracles, in place of the built-in families.")
    ] = None,
    full: Annotated[bool, Option("--full", help="Go to n = 1,000,000 and further in k and ε.")] = False,
    seed: Annotated[int, Option(min=0, metavar="S", help="One seed gives one verdict.")] = 0,
    out: Annotated[Path, Option(metavar="DIR", help="The folder for trials.csv and report.html.")] = Path("."),
) -> None:
    """Check claims about reads and error: each method's own theorem, or yours.

    The exit status is 1 if a claim is refuted, and otherwise 3 if one is undecided.
    """
    from sublra.experiments.claims import survey
    from sublra.experiments.claims.check import check_claim
    from sublra.experiments.report.verification import Outcome, summary, write_report

    stated = {"reads": reads, "error": error, "probability": probability}
    stated |= {"rank": rank, "schatten": schatten, "matrices": matrices}
    entrants = _entrants(method or [], algorithm, {name: value for name, value in stated.items() if value is not None})
    oracles = None if instances is None else load_object(instances)
    prepare_folder(out)

    outcomes = []
    with steps(len(entrants)) as start:
        for entrant in entrants:
            start(entrant.name)
            verdict = None
            if entrant.claim is not None:
                verdict = check_claim(entrant.algorithm, entrant.claim, rng=seed, instances=oracles, full=full)
            curve, read = survey.error_against_reads(entrant, seed), survey.entries_read(entrant, seed)
            outcomes.append(Outcome(entrant, verdict, curve, read))

    say_table(summary(outcomes))
    for outcome in outcomes:
        if outcome.verdict is not None and (not outcome.verdict.holds or len(outcomes) == 1):
            say(f"\n{outcome.entrant.name}: {outcome.verdict}")
    write_report(outcomes, out, f"sublra {sublra.__version__}, seed {seed}, the {'full' if full else 'default'} sweep.")
    say(f"\nWrote {out / 'report.html'} and {out / 'trials.csv'}.")
    words = {outcome.word for outcome in outcomes}
    raise Exit(REFUTED if "refuted" in words else UNDECIDED if "undecided" in words else 0)


def _entrants(methods: list[str], algorithm: str | None, stated: dict[str, Any]) -> "list[Entrant]":
    """The user's algorithm under the stated claim, beside any methods named. Without one, the claim amends theirs."""
    from dataclasses import replace

    from sublra.algorithms.registry import METHODS
    from sublra.experiments.claims.check import check_arguments
    from sublra.experiments.claims.claim import Claim
    from sublra.experiments.claims.survey import Entrant

    entrants = [Entrant.registered(name) for name in dict.fromkeys(methods or ([] if algorithm else METHODS))]
    if algorithm is None and not stated:
        return entrants
    if algorithm is None and not methods:
        raise ValueError(f"--{next(iter(stated))} states a claim, but about nothing. Add --algorithm or --method.")
    if "reads" not in stated and (algorithm is not None or any(entrant.claim is None for entrant in entrants)):
        raise ValueError('The claim has no bound on reads. Add one, as in --reads "(m+n)*k/eps".')
    if algorithm is None:
        return [e._replace(claim=replace(e.claim, **stated) if e.claim else Claim(**stated)) for e in entrants]
    claim = Claim(**stated)
    function = load_function(algorithm)
    check_arguments(function, claim)
    return [Entrant(algorithm, function, claim), *entrants]
