"""Each server's latency once its cache is warm (20 and 35), inside a river aggregator."""

import math
import random

from river import feature_extraction, stats

from steadystream.adapters.river import SteadyMean

rng = random.Random(1)
steady = feature_extraction.Agg(on="latency", by="server", how=SteadyMean())
plain = feature_extraction.Agg(on="latency", by="server", how=stats.Mean())

for request in range(5000):
    for server, level in [("north", 20), ("south", 35)]:
        row = {"server": server, "latency": rng.gauss(level, 2) + 200 * math.exp(-request / 100)}
        steady.learn_one(row)
        plain.learn_one(row)

for server in ["north", "south"]:
    row = {"server": server}
    print(server, steady.transform_one(row), plain.transform_one(row))
