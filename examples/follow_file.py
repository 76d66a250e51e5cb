"""Stop a program that only writes a file, and knows nothing of steadystream.

This starts a stand-in simulation, and then does what you would type:

    steadystream follow energy.csv --column energy --abs 0.1 --pid PID
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import steadystream as ss
from steadystream.adapters.files import read

SIMULATION = """
import itertools, random, sys, time
random.seed(1)
energy = 0.0
with open(sys.argv[1], "w") as out:
    print("step,energy", file=out)
    for step in itertools.count():
        energy += 0.1 * (-50 - energy) + random.gauss(0, 0.5)  # relaxes to -50
        print(f"{step},{energy:.4f}", file=out)
        if step % 100 == 0:
            time.sleep(0.005)
"""

with tempfile.TemporaryDirectory() as folder:
    path = Path(folder, "energy.csv")
    with subprocess.Popen([sys.executable, "-c", SIMULATION, path]) as simulation:
        follow = [sys.executable, "-m", "steadystream", "follow", path]
        flags = ["--column", "energy", "--abs", "0.1", "--pid", str(simulation.pid)]
        try:
            subprocess.run(follow + flags, check=True)
        finally:
            simulation.kill()  # it has ended already, unless something went wrong

    print("\nThe same file from Python, with the rows written since the stop:")
    print(ss.analyze(read(path, "energy"), chunks=True, abs_precision=0.1))
