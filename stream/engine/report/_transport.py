"""The notes and the picture of a transport statistic."""

from collections.abc import Iterator

import numpy as np

from steadystream._types import Floats
from steadystream.engine.estimate._transport import Transport
from steadystream.engine.report._estimate import Estimate, has_settled

_LAGS = 120


def notes_on_transport(name: str, estimate: Estimate, transport: Transport) -> Iterator[str]:
    """`name` is in quotes."""
    for _, integral in transport.parts if has_settled(estimate) else ():
        if tail := integral.tail:
            yield (
                f"The spectrum behind {name} may still be rising at its lowest frequencies, as it "
                "does under a long-time tail or a slow relaxation. The integral would then be "
                f"about {max(tail.value / integral.value - 1, 0):.0%} larger, and the interval is "
                "stretched to allow for that."
            )
        if integral.folded > integral.error:
            yield (
                f"The rows barely resolve the correlation behind {name}. Faster motion may add "
                f"up to {integral.folded:.1%} to its integral, beyond the interval."
            )
        if integral.curves and estimate.target and not estimate.ready:
            yield (
                f"{name} comes from an MSD, whose precision grows only with the logarithm of the "
                "run's length. More atoms or more runs will help; or use the positions themselves."
            )


class IntegralPicture:
    """Of a statistic's first integral, in the statistic's units if it is a multiple of that.

    Time is in observations. `heights` are half the spectrum, so that their plateau is `level`.
    """

    def __init__(self, transport: Transport) -> None:
        slope, integral = transport.parts[0]
        self.in_own_units = transport.is_product and slope * transport.value > 0
        unit = slope if self.in_own_units else 1.0
        self.level = unit * integral.value
        self.frequencies, self.heights = integral.bands.frequencies, unit * integral.bands.power / 2
        self.cutoff, self.fit = np.nan, np.empty(0)  # the fit is at the first of the frequencies
        if plateau := integral.plateau:
            reach = self.frequencies[self.frequencies < 1.5 * plateau.cutoff] / plateau.cutoff
            self.cutoff = plateau.cutoff
            self.fit = unit * plateau.level.value / 2 * np.exp(plateau.bend * reach**2)
        # Of an MSD: each chain's times, its mean slope up to each, and where its fit begins.
        self.slopes = [
            (times[1:], unit * (values[1:] - values[0]) / times[1:], start)
            for times, values, start in integral.curves
        ]

    def running_integral(self) -> tuple[Floats, Floats]:
        """Lags, and the autocovariance integrated up to each, from the bands of the spectrum."""
        from scipy.special import sici

        frequencies = self.frequencies
        lags = np.geomspace(0.25, min(4 / self.cutoff, 0.5 / frequencies[0]), _LAGS)
        edges = np.r_[0, (frequencies[1:] + frequencies[:-1]) / 2, 0.5]
        return lags, np.diff(sici(2 * np.pi * lags[:, None] * edges)[0]) @ self.heights * 2 / np.pi
