"""MrBayes' .p files."""

import re

from steadystream.adapters.files.formats.text._dialect import Dialect


class MrBayes(Dialect):
    name = "mrbayes"
    posterior = has_burn_in = True
    signature = re.compile(r"\[ID: *\d+\]|Gen\t[Ll]nL")
    comment = ("#", "[")
    step = "Gen"
    guess_steps = False
