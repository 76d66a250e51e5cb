"""An M/M/2 queue in Ciw at load 0.5, run in slices: the mean wait is 1/3."""

import itertools

import ciw

import steadystream as ss

network = ciw.create_network(
    arrival_distributions=[ciw.dists.Exponential(1.0)],
    service_distributions=[ciw.dists.Exponential(1.0)],
    number_of_servers=[2],
)
ciw.seed(1)
simulation = ciw.Simulation(network)


def waits():
    # Running in slices leaves the waits as they are, but spoils Ciw's server_utilisation.
    seen = 0
    for until in itertools.count(500, 500):
        simulation.simulate_until_max_time(until)
        # In order of leaving. get_all_records() is in no order, and rescans every customer.
        finished = simulation.nodes[-1].all_individuals
        for customer in finished[seen:]:
            yield sum(record.waiting_time for record in customer.data_records)
        seen = len(finished)


report = ss.run(waits(), rel_precision=0.15)
print(report)
