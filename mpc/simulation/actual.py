"""One case's demand as the true demand of a day, against another's as the forecast."""

import hashlib
import json

from mpc.railway.case import Case
from railbase.digests import DIGITS
from railbase.errors import InputError
from railbase.messages import quote

REMEDY = "Give a case of the same network, such as an import of the same feed with another day's trips."


def check_actual(case: Case, actual: Case, name: str = "--actual") -> None:
    """Refuse an actual day that lacks the case's lines and sections.

    Its timetable may differ, as only its demand is taken.
    """
    ours, theirs = ({(line.name, *pair) for line in c.lines for pair in line.sections()} for c in (case, actual))
    for odd, has, lacks in (ours - theirs, "the case", name), (theirs - ours, name, "the case"):
        for line, start, end in sorted(odd)[:1]:
            raise InputError(
                f"{name} is of another network: in {has}, line {quote(line)} runs from {quote(start)} to "
                f"{quote(end)}, and in {lacks} it does not. {REMEDY}"
            )
    if case.journeys and not actual.journeys:
        raise InputError(f"The case has journeys, and {name} has none. {REMEDY}")
    if case.journeys and actual.journeys:
        try:
            case.paths.refuse_unjoined(actual.journeys)
        except ValueError as error:
            raise InputError(f"{name} does not fit the case: {error}") from None


def demand_digest(actual: Case) -> str:
    """Return what tells a case's demand from any other."""
    demand = [[line.name, line.demand.model_dump()] for line in actual.lines]
    digest = hashlib.sha256(json.dumps([demand, actual.journeys and actual.journeys.stations]).encode())
    digest.update(actual.journeys.rows.tobytes() if actual.journeys else b"")
    return digest.hexdigest()[:DIGITS]
