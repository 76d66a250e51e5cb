"""BEAST's trace log."""

import re

from steadystream.adapters.files.formats.text._dialect import Dialect


class Beast(Dialect):
    name = "beast"
    posterior = has_burn_in = True
    signature = re.compile(r"#\s*BEAST v|(Sample|state)\t(.*\t)?(posterior|joint|likelihood)\b")
    step = "Sample|state"
    guess_steps = False
