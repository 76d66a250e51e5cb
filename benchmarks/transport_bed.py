"""Gaussian series with known spectra. Each has 1 at frequency zero, and so an integral of 1/2."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np


def decay(f, time):
    return 1 / (1 + (2 * np.pi * f * time) ** 2)


def resonance(f, frequency, quality):
    return frequency**4 / ((f**2 - frequency**2) ** 2 + (f * frequency / quality) ** 2)


def tail(f):
    return np.exp(-np.sqrt(10 * np.pi * f))


def two_decays(f):
    return 0.6 * decay(f, 3) + 0.4 * decay(f, 100)


@dataclass(frozen=True)
class Flux:
    name: str
    spectrum: Callable
    rows: int
    components: int = 3
    target: float = 0.1  # the relative half-width at which a live run stops

    @property
    def truth(self):
        return float(self.spectrum(0.0)) / 2

    def sample(self, rng, rows=None):
        """Rows × components: half of a periodic series, so that its two ends are unrelated."""
        rows = rows or self.rows
        return self.periodic(rng, 2 * rows)[:rows]

    def periodic(self, rng, rows):
        waves = rng.standard_normal((self.components, rows // 2 + 1, 2)).view(complex)[..., 0]
        waves *= _amplitudes(self.spectrum, rows)
        return np.fft.irfft(waves).T


@lru_cache(maxsize=1)
def _amplitudes(spectrum, rows):
    amplitudes = np.sqrt(spectrum(np.fft.rfftfreq(rows)) * rows / 2)
    amplitudes[[0, -1]] *= 2**0.5
    return amplitudes


BED = [
    Flux("one decay", lambda f: decay(f, 10), 2**16),
    Flux("two decays", two_decays, 2**18, target=0.15),
    Flux(
        "a liquid's velocities",
        lambda f: 0.7 * resonance(f, 0.03, 1.4) + 0.3 * decay(f, 20),
        2**12,
        192,
        0.06,
    ),
    Flux(
        "a sharp resonance",
        lambda f: decay(f, 30) + 0.2 * resonance(f, 0.2, 20),
        2**16,
        target=0.15,
    ),
    Flux("a short run", lambda f: decay(f, 10), 2**12, target=0.3),
    Flux("a long-time tail", tail, 2**16, target=0.2),
]
HARDER = [
    Flux("two decays, a quarter as long", two_decays, 2**16, target=0.25),
    Flux("two decays, a sixteenth as long", two_decays, 2**14, target=0.5),
    Flux("a faint tail", lambda f: 0.7 * decay(f, 3) + 0.3 * tail(3 * f), 2**16),
    Flux("a dip before a peak", BED[2].spectrum, 2**15),
]
