"""One part's forecast from three sensors, beside the same method in NumPy. docs/methods.md describes it.

Both sides start from the periods, which are kept up to date as readings come, and end with the remaining life's 10%,
50% and 90% points. Both are timed inside their processes.
"""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_triangular

from .measure import Row, agree, faster, fastest, probe

Array = NDArray[np.float64]

SHAPE = 2.5
MEAN_LIFE = 25_600
SCALE = MEAN_LIFE / math.gamma(1 + 1 / SHAPE)
SUDDEN_SHARE = 0.02
CHANCES = np.array([0.1, 0.5, 0.9])

# Each sensor's normal and limit, and the share of the way between them that it has come.
SENSORS = {"acceleration": (1.0, 6.0, 0.0), "temperature": (60.0, 95.0, 0.2), "velocity": (2.0, 7.1, 0.5)}

LIMITS = "".join(f"sensors.{name}.limit = {limit}\n" for name, (_, limit, _) in SENSORS.items())
CONFIG = f"""[types.bearing]
shape = {SHAPE}
mean_life = {MEAN_LIFE}
prior_strength = inf
{LIMITS}
[models.pump]
components = {{ de = "bearing" }}
tick = 24
policy = {{ kind = "reliability-limit", limit = 0.9 }}
"""

# A reading each day. At this age, a sensor has 48 periods of 400 hours.
AGE = 19_176
PERIOD = 400

STEEPNESSES = np.geomspace(0.5, 30, 10)
BENDS = 0.25 / (1 + (STEEPNESSES / 6) ** 2)

# The prior precisions of the path's coefficients, by steepness.
PRECISIONS = np.column_stack([np.full(10, 0.3), np.full(10, 0.02), BENDS, BENDS]) ** -2.0
RISES = np.array([-1, 1, -1, 0, -1.0])
CORRELATION = 0.8
TEMPERING = 0.5


class Signal(NamedTuple):
    """A sensor's periods, scaled so that its normal is 0 and its limit 1."""

    ages: Array
    values: Array
    counts: Array
    # Of one reading.
    deviation: float


def noise_covariances(signal: Signal) -> Iterator[Array]:
    """White noise, plus a wander of two sizes."""
    dilution = np.mean(1 / signal.counts)
    roughness = np.mean(np.abs(np.diff(signal.values, 2))) ** 2 * math.pi / 12
    white = min(signal.deviation**2, roughness / dilution)
    steps = max(roughness - white * dilution, 0.02 * roughness)
    least = max(steps / (1 - CORRELATION), 0.015**2)
    lag = max(PERIOD, np.ptp(signal.ages) / len(signal.ages))
    correlations = np.exp(np.abs(signal.ages[:, None] - signal.ages) * (math.log(CORRELATION) / lag))
    for variance in (least, least * 2.5**2):
        yield variance * correlations + np.diag(white / signal.counts)


def ln_marginals(signal: Signal, x: Array, rise: Array, covariance: Array) -> Array:
    """By steepness and life, with the path's coefficients integrated out. The last axis of `rise` is the periods."""
    factor = np.linalg.cholesky(covariance)
    whitening = solve_triangular(factor, np.eye(len(factor)), lower=True, check_finite=False).T
    one = whitening.sum(0)
    line = x @ whitening
    bend = x * (1 - x) * (1 - 2 * x) @ whitening
    rise = (rise.reshape(-1, len(factor)) @ whitening).reshape(rise.shape)
    # The four basis functions, and the residual from the prior's mean path, are each so much of the rise plus the rest.
    rests = np.stack(np.broadcast_arrays(one, 0, line, bend, signal.values @ whitening), axis=1)
    mixed = RISES[:, None, None, None] * (rests @ rise.transpose(1, 2, 0)).transpose(1, 2, 0)
    products = mixed + mixed.swapaxes(0, 1) + (rests @ rests.swapaxes(1, 2)).transpose(1, 2, 0)[:, :, None]
    products += np.multiply.outer(np.outer(RISES, RISES), np.einsum("klp,klp->kl", rise, rise))
    # Gaussian elimination, which is quicker than `linalg` on so many small matrices. It leaves the misfit.
    determinant = np.ones(rise.shape[:2])
    for precision in PRECISIONS.T:
        pivot = products[0, 0] + precision[:, None]
        determinant *= pivot
        products = products[1:, 1:] - products[1:, :1] * (products[0, 1:] / pivot)
    constant = 2 * np.log(np.diag(factor)).sum() - np.log(PRECISIONS).sum(1)[:, None]
    return np.asarray(-0.5 * (products[0, 0] + np.log(determinant) + constant))


def ln_likelihood(signal: Signal, left: Array) -> Array:
    """For each remaining life: mixed over the steepness and the noise, tempered, and with stalls allowed for."""
    lives = AGE + left
    x = signal.ages / lives[:, None]
    steepness = STEEPNESSES[:, None, None]
    rise = (np.exp(steepness * x) - 1) / np.expm1(steepness)
    tempered = TEMPERING * np.array([ln_marginals(signal, x, rise, each) for each in noise_covariances(signal)])
    notice = np.ptp(signal.ages) / signal.counts.sum() * (1 + (signal.deviation / 0.07) ** 2)
    weights = 1 / (1 + (STEEPNESSES[:, None] * notice / lives) ** 4)
    values = (np.exp(tempered - tempered.max()) * weights).sum((0, 1)) / weights.sum(0)
    # Exponential smoothing along the grid.
    kept = (left[0] / left[1]) ** (1 / 0.3)
    fading = kept ** np.arange(1, len(left) + 1)
    stalled = fading * (values[0] + (1 - kept) * np.cumsum(values / fading))
    ln_values = np.log(values + stalled)
    return np.asarray(np.maximum(ln_values - ln_values.max(), -200))


def added_hazard(ln_values: Array, prior: Array) -> Array:
    """What a likelihood adds to the prior's cumulative hazard. It is log-linear within each cell."""
    hazards = np.diff(prior)
    slopes = np.diff(ln_values) - hazards
    density = np.exp(ln_values - prior)
    masses = np.append(hazards * density[:-1] * np.expm1(slopes) / slopes, density[-1])
    ln_means = np.log(np.cumsum(masses[::-1])[::-1]) + prior
    return np.asarray(ln_means[0] - ln_means)


def forecast(signals: list[Signal]) -> Array:
    left = np.geomspace(0.002 * AGE, 4 * max(AGE, MEAN_LIFE), 64)
    ahead = np.append(0, left)
    prior = ((AGE + ahead) / SCALE) ** SHAPE - (AGE / SCALE) ** SHAPE
    highest = SUDDEN_SHARE * prior
    for signal in signals:
        ln_values = ln_likelihood(signal, left)
        added = added_hazard(np.append(ln_values[0], ln_values), (1 - SUDDEN_SHARE) * prior)
        highest = np.maximum(highest, prior + added)
    return np.asarray(np.interp(-np.log1p(-CHANCES), highest, ahead))


def compare(_folder: Path) -> Iterator[Row]:
    dice = np.random.default_rng(1)
    ages = np.arange(24, AGE + 1, 24)
    shapes = np.exp(6 * (ages / AGE - 1))
    readings = [
        dice.normal(wear * shapes, 0.04) * (limit - normal) + normal for normal, limit, wear in SENSORS.values()
    ]
    ours = probe("sensor_forecast", config=CONFIG, ages=ages.tolist(), readings=np.round(readings, 3).tolist())
    signals = []
    for (_, limit, _), kept in zip(SENSORS.values(), ours["signals"], strict=True):
        way = limit - kept["normal"]
        mean_ages, values, counts = np.array(kept["periods"]).T
        signals.append(Signal(mean_ages, (values - kept["normal"]) / way, counts, kept["deviation"] / way))
    left = np.array(ours["lives"]) - AGE
    for signal, ln_values in zip(signals, ours["ln_likelihoods"], strict=True):
        agree("the likelihood", np.exp(ln_values).tolist(), np.exp(ln_likelihood(signal, left)).tolist(), 1e-5)
    # Between the points of the grid, ours is a cubic and the peer's a line.
    agree("the remaining life", ours["remaining_life"], forecast(signals).tolist(), 0.01)
    work = f"One forecast from three sensors, each with {len(signals[0].ages)} periods"
    yield faster(work, ours["seconds"], "NumPy", fastest(lambda: forecast(signals)))
