"""Judge the files of a CmdStanPy fit. The posterior is Beta(8, 14), whose mean is 4/11."""

from pathlib import Path

from cmdstanpy import CmdStanModel

import steadystream as ss
from steadystream.adapters.files import read

Path("coin.stan").write_text(
    "parameters { real<lower=0, upper=1> rate; } model { 7 ~ binomial(20, rate); }"
)
fit = CmdStanModel(stan_file="coin.stan").sample(chains=4, seed=1, show_progress=False)
files = fit.csv_files  # before CmdStanPy 2, fit.runset.csv_files
report = ss.analyze(chains=map(read, files), chunks=True, min_ess=400)
print(report)
