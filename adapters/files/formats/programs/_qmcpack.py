"""QMCPACK's scalar.dat, with a row for each block, and dmc.dat, with one for each step."""

import re

from steadystream.adapters.files.formats.text._dialect import Headed


class Qmcpack(Headed):
    name = "qmcpack"
    signature = re.compile(
        r'[#"\s]*[Ii]ndex[\s,;"]+LocalEnergy\b'
        r"|(?=.*\bBlockWeight\b)(?=.*\b(LocalEnergy|BlockCPU)\b)[^={:]*$"
    )
    step = "[Ii]ndex"
    guess_steps = False
    weight = "BlockWeight|Weight"
    bookkeeping = (
        "BlockCPU|AcceptRatio|Efficiency"
        "|NumOfWalkers|AvgSentWalkers|TrialEnergy|DiffEff|LivingFraction"
    )
    minor = "LocalEnergy_sq|Variance"
