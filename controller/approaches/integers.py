"""How the members' proposals become valid integers, where no search follows: the setting `decode`."""

from collections.abc import Iterator

from controller.approaches.attempt import Attempt
from mpc.search.decode import FAILED, Proposal, decode, propose_near
from mpc.search.masked import decode_masked
from mpc.search.ranking import Ranking


def warm_up(attempt: Attempt) -> None:
    """Load the compiled code."""
    problem = attempt.problem
    proposal = propose_near(problem.horizon, problem.floor.units)
    decode(problem, proposal)
    decode_masked(problem, proposal)
    Ranking(problem).offer()


def choose_integers(attempt: Attempt) -> bool:
    """Load integers from the members, and name their source. Without any, the fallback runs (Lemma 1)."""
    attempt.raw_feasible = attempt.decoded_feasible = False
    way = attempt.recipe.decode
    source = _first_feasible(attempt) if way == "first-feasible" else _cheapest(attempt, masked=way == "masked")
    if source:
        attempt.source, attempt.decoded_feasible = source, True
    else:
        attempt.note = "no member's integers were feasible, even when repaired"
    return bool(source)


def _proposals(attempt: Attempt) -> Iterator[tuple[str, Proposal]]:
    """Ask the members in turn, until the deadline."""
    for member, proposal in enumerate(attempt.members.propose(attempt.problem, range(len(attempt.members)))):
        yield f"member {member}", proposal
        if attempt.time_left_s() <= 0:
            return


def _first_feasible(attempt: Attempt) -> str | None:
    """Load the first member's integers that are feasible as they stand, or else the first that can be repaired."""
    problem = attempt.problem
    repaired = None
    for source, proposal in _proposals(attempt):
        repairs = decode(problem, proposal)
        if repairs == 0:
            attempt.raw_feasible = True
            return source
        if repairs != FAILED and repaired is None:
            repaired = source, problem.choice()
    return repaired[0] if repaired and problem.load(repaired[1]) else None


def _cheapest(attempt: Attempt, *, masked: bool) -> str | None:
    """Make each member's integers valid, by masking or by repair, and load the cheapest for each group of lines."""
    problem = attempt.problem
    ranking = Ranking(problem)
    for source, proposal in _proposals(attempt):
        repairs = 0 if masked and decode_masked(problem, proposal) else decode(problem, proposal)
        attempt.raw_feasible = attempt.raw_feasible or repairs == 0
        if repairs != FAILED:
            ranking.offer(source)
    return ranking.load_best() if ranking.source else None
