"""What JMH writes with -rf json. It holds no warm-up iterations."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

from steadystream.adapters.files.formats.text._benchmarks import Benchmark, Benchmarks


class JmhJson(Benchmarks):
    name = "jmh-json"
    opening = re.compile(r'\s*\[\s*\{\s*("jmhVersion"|.{0,4000}?"primaryMetric")\s*:', re.S)
    chain = "process"  # a fork

    def benchmarks(self, document: Any) -> Iterator[Benchmark]:
        classes = Counter(_short(name) for name in {each["benchmark"] for each in document})
        modes = {each.get("mode") for each in document}
        for result in document:
            name, metric = result["benchmark"], result["primaryMetric"]
            words = [_short(name) if classes[_short(name)] == 1 else name]
            words += [f"{key}={value}" for key, value in result.get("params", {}).items()]
            words += [result["mode"]] if len(modes) > 1 else []
            if "rawDataHistogram" in metric:
                forks = [list(map(_mean, fork)) for fork in metric["rawDataHistogram"]]
            else:
                forks = metric["rawData"]
            yield Benchmark(" ".join(words), str(metric["scoreUnit"]), forks)


def _short(name: str) -> str:
    """The class and the method, without the package."""
    return ".".join(name.split(".")[-2:])


def _mean(histogram: list[list[float]]) -> float:
    """Of an iteration in the sampling mode, which is stored as pairs of a time and a count."""
    return sum(time * count for time, count in histogram) / sum(count for _, count in histogram)
