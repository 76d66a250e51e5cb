"""Which (s, S) inventory policy costs least? (Dickinson 1983, chapter 4)

    python examples/inventory_policies.py

Stock that falls below s is made up to S. The cheapest policy is (4, 6), at 34.35 a year, and the
next is (5, 6), at 35.13.
"""

from functools import partial

import steadystream as ss

POLICIES = [(2, 6), (3, 5), (3, 6), (4, 6), (5, 6), (6, 6)]
HOLDING, SHORTAGE, ORDERING = 0.10, 1.00, 0.50


def yearly_costs(rng, reorder_below, full):
    stock = full
    while True:
        cost = 0.0
        for demand in rng.integers(7, size=52).tolist():
            stock -= demand
            cost += HOLDING * max(stock, 0) + SHORTAGE * max(-stock, 0)
            if stock < reorder_below:
                cost, stock = cost + ORDERING, full
        yield cost


if __name__ == "__main__":
    models = {(s, full): partial(yearly_costs, reorder_below=s, full=full) for s, full in POLICIES}
    goal = {"indifference": 0.75, "confidence": 0.85, "minimize": True, "seed": 1}
    print(ss.select_best(models, **goal))
    print("\nDickinson's own procedure:")
    print(ss.select_best(models, **goal, method="dickinson"))
