"""Where a measure tends as the level rises, and how far from there it may still be.

A *gain* is the change from one level to the next. As a rule each is a steady share, the *ratio*,
of the one before. But a fast error and a slow one of the other sign can make the values pause or
turn while they are still far off, so one small gain proves nothing.
"""

from collections.abc import Sequence

import numpy as np

# Fewer levels show no ratio.
LEAST_LEVELS = 3

_LEAST_RATIO, _USUAL_RATIO, _MOST_RATIO = 0.25, 0.5, 0.8
# Gains that shrink more slowly than this soon speed up, and Aitken's rule would overshoot.
_TRUSTED_RATIO = 2 / 3
_GAINS_HEEDED = 3


def aitken_factor(values: Sequence[float]) -> float:
    """The multiple of the last gain that is still to come, by Aitken's rule."""
    gains = np.diff(values)
    return _tail(min(_ratio(gains), _TRUSTED_RATIO) if len(gains) > 1 else _LEAST_RATIO)


def remainder_pct(values: Sequence[float]) -> float:
    """A cautious size for all gains to come, as a share of the last of two or more `values`."""
    gains = np.diff(values)[-_GAINS_HEEDED:]
    gain = np.abs(gains[::-1] * _USUAL_RATIO ** np.arange(len(gains))).max()
    steady = len(gains) > 1 and not gains.min() < 0 < gains.max()
    ratio = max(_ratio(gains), _USUAL_RATIO) if steady else _MOST_RATIO
    return 100 * float(gain) * _tail(ratio) / values[-1]


def _ratio(gains: np.ndarray) -> float:
    return float(np.clip(gains[-1] / gains[-2], 0, _MOST_RATIO)) if gains[-2] else 0.0


def _tail(ratio: float) -> float:
    return ratio / (1 - ratio)
