"""The cheapest staffing of a model that others wrote: treat-sim's treatment centre.

Needs `pip install treat-sim`. The model is Thomas Monks's, after Nelson (2013), and is used as it
comes. The costs and the service levels are made up for this example.
"""

import itertools
from functools import partial

from treat_sim.model import Scenario, TreatmentCentreModel, single_run

import steadystream as ss

OPEN, DRAINED = 18 * 60, 24 * 60  # minutes


def day(rng, triage, rooms):
    """Each patient's waits. One who is still queueing at the end counts as having waited a day."""
    seed = int(rng.integers(2**63))
    scenario = Scenario(seed, n_triage=triage, n_reg=2, n_exam=rooms)
    centre = TreatmentCentreModel(scenario)
    centre.run(results_collection_period=DRAINED)

    def waits(patients, stage):
        waited = (getattr(each, stage) for each in patients if each.arrival < OPEN)
        return [each if each >= 0 else DRAINED for each in waited]

    return {
        "triage": waits(centre.trauma_patients + centre.non_trauma_patients, "wait_triage"),
        "exam": waits(centre.non_trauma_patients, "wait_exam"),
    }


def summary(rng):
    """The package's own summary of a day, which is a data frame with one row."""
    return single_run(Scenario(), random_no_set=int(rng.integers(2**63)))


if __name__ == "__main__":
    designs = list(itertools.product((1, 2, 3), (3, 4, 5, 6)))
    models = {f"{t} triage, {r} rooms": partial(day, triage=t, rooms=r) for t, r in designs}
    costs = [500 * triage + 800 * rooms for triage, rooms in designs]
    require = {"triage late": "mean(triage > 15) <= 0.05", "exam p90": "quantile(exam, 0.9) <= 30"}
    widths = {"triage late": 0.01, "exam p90": 3}
    print(ss.cheapest(models, costs, require, abs_precision=widths, terminating=True, seed=1))
    print(ss.replicate(summary, metric="01a_triage_wait", rel_precision=0.2, seed=1))
