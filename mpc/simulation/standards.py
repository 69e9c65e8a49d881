"""The standards that no plan can meet."""

import logging

import numpy as np

from mpc.railway.case import Case
from mpc.riders.days import carry, punctual
from mpc.riders.figures import judge, riders_of

OF_RIDERS = ("max_load", "max_refused_wait_s", "max_crowded_share")


def warn_of_standards(case: Case) -> None:
    """Warn of standards that the forecast riders would miss even with punctual trains of the greatest length."""
    standards = case.standards
    if not case.journeys or not standards or all(getattr(standards, key) is None for key in OF_RIDERS):
        return
    longest = punctual(case, "max_units")
    riders = riders_of(case, carry(case, case.journeys, longest), longest["units"], np.arange(len(longest)), 0)
    for verdict in judge(standards, riders):
        if not verdict.met:
            logging.getLogger("railmpc").warning(
                f"`{verdict.standard}` is out of reach: even with every train on time and at `max_units`, {verdict}. "
                "`learned` and `search` miss it by as little as they can. Ease it, or run longer or more trains."
            )
