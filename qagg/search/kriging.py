"""Interpolating a few observations, with the uncertainty of the result.

This is ordinary kriging: the observed quantity is a constant plus a Gaussian process. How much it
varies, how smoothly, and how much of that is noise are unknown too. Predictions average over a
grid of these, each weighted by its restricted likelihood, so that few observations give wide bands.
"""

import itertools

import numpy as np

_AMPLITUDES = np.logspace(-6, 0, 13)
_SHAPES = [*itertools.product((0.15, 0.4, 1.0, 2.5), (1e-3, 0.03, 0.3)), (1.0, 1.0)]
# Each column is a model's amplitude, length scale, and the share of its amplitude that is noise.
_MODELS = np.array([(amplitude, *shape) for amplitude in _AMPLITUDES for shape in _SHAPES]).T
_NEGLIGIBLE = 1e-3


class Kriging:
    """A fit to `observed` values with their own `noise`, given the squared `distances` between."""

    def __init__(self, distances: np.ndarray, observed: np.ndarray, noise: np.ndarray) -> None:
        models = _MODELS[:, :, None, None]
        own = (models[0] * models[2]) ** 2 + noise**2
        covariance = _covariance(models, distances) + own * np.eye(len(observed))
        inverse = np.linalg.inv(covariance)
        precision = inverse.sum(axis=(1, 2))
        centred = observed - observed.mean()
        constant = inverse.sum(axis=1) @ centred / precision
        residual = centred - constant[:, None]
        coefficients = np.einsum("mij,mj->mi", inverse, residual)
        misfit = (coefficients * residual).sum(axis=1)
        deviance = np.linalg.slogdet(covariance)[1] + np.log(precision) + misfit
        weights = np.exp((deviance.min() - deviance) / 2)
        # An unlikely model still counts if it would widen the band.
        spread = weights * _MODELS[0] ** 2
        kept = (weights > _NEGLIGIBLE) | (spread > _NEGLIGIBLE * spread.sum())
        self._models, self._weights = models[:, kept], weights[kept] / weights[kept].sum()
        self._inverse, self._precision = inverse[kept], precision[kept, None]
        self._constant = constant[kept, None] + observed.mean()
        self._coefficients = coefficients[kept, :, None]

    def predict(self, distances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Means and standard deviations, from squared distances with the axes (new, observed)."""
        cross = _covariance(self._models, distances)
        means = self._constant + (cross @ self._coefficients)[..., 0]
        solved = cross @ self._inverse
        variances = self._models[0, :, 0] ** 2 - (solved * cross).sum(axis=2)
        variances = np.maximum(variances, 0) + (1 - solved.sum(axis=2)) ** 2 / self._precision
        mean = self._weights @ means
        return mean, np.sqrt(self._weights @ (variances + (means - mean) ** 2))


def _covariance(models: np.ndarray, distances: np.ndarray) -> np.ndarray:
    """Matérn's, of order 3/2, without the noise."""
    amplitude, length, rough = models
    reach = np.sqrt(3 * distances) / length
    return amplitude**2 * (1 - rough**2) * (1 + reach) * np.exp(-reach)
