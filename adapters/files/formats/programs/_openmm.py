"""OpenMM's StateDataReporter."""

import re

from steadystream.adapters.files.formats.text._dialect import Dialect


class OpenMM(Dialect):
    name = "openmm"
    signature = re.compile(
        r'#"(Progress \(%\)|Step|Time \(ps\)|\w+ Energy \(kJ/mole\)|Temperature \(K\)'
        r'|Box Volume \(nm\^3\)|Density \(g/mL\))"'
    )
    own_headers = True
    step = "Step"
    bookkeeping = rf"{Dialect.bookkeeping}|Time \(ps\)"
    stop_signal = "SIGINT"
    # Not `except KeyboardInterrupt`: OpenMM's wrapper can turn that into a SystemError.
    stop_advice = (
        "OpenMM will be sent INT. It saves its state only if the script has:\n"
        "    import signal\n"
        "    stop = []\n"
        "    signal.signal(signal.SIGINT, lambda *_: stop.append(True))\n"
        "    while not stop and simulation.currentStep < most_steps:\n"
        "        simulation.step(1000)\n"
        "    simulation.saveCheckpoint('final.chk')"
    )

    def see(self, line: str) -> None:
        if line.startswith('#"'):
            self.header = re.findall(r'"([^"]*)"', line)
            if separator := re.match(r'#"[^"]*"([^"]+)"', line):
                mark = separator[1].strip(" ")
                self.delimiters = (mark if len(mark) == 1 else None,)
