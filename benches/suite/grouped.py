"""The grouped plan for the vehicle of Leppinen (2020), beside sparse policy iteration in SciPy."""

import json
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import linalg

from .measure import WEARWATCH, Row, agree, best_of, faster, fastest

# Each part's shape, scale and surcharge.
PARTS = {"E1": (5.1, 10.8, 300), "E2": (5.1, 10.8, 300), "C": (5.5, 9.9, 160), "W": (4.0, 9.0, 613)}
FROM_START = {"E1": 416, "E2": 431, "open": 51}
FROM_OPEN = {"E1": 393, "E2": 403, "C": 580, "W": 1167}
W_AFTER_C, SETUP, TICK, LIMIT, DISCOUNT = 1000, 388, 0.5, 0.9, 0.99503719


class Problem(NamedTuple):
    """Values are on the combinations of ages, as in wearwatch."""

    chances: NDArray[np.float64]  # [combination, outcome]
    moves: NDArray[np.intp]  # [combination, set]: the successor, or -1
    prices: NDArray[np.float64]  # [outcome, set]


def config() -> str:
    steps = [("start", *step) for step in FROM_START.items()] + [("open", *step) for step in FROM_OPEN.items()]
    listed = ", ".join(f'{{ from = "{a}", to = "{b}", cost = {c} }}' for a, b, c in [*steps, ("C", "W", W_AFTER_C)])
    lines = [f"types.{n} = {{ shape = {b}, scale = {s}, prior_strength = inf }}" for n, (b, s, _) in PARTS.items()]
    lines += ["[models.vehicle]", f"tick = {TICK}", *(f'components.{name} = "{name}"' for name in PARTS)]
    lines += ["[models.vehicle.policy]", 'kind = "grouped"', f"limit = {LIMIT}", f"discount = {DISCOUNT}"]
    lines += [f"setup = {SETUP}", f"steps = [{listed}]", *(f"surcharge.{n} = {p[2]}" for n, p in PARTS.items())]
    return "\n".join(lines)


def price(parts: set[str]) -> float:
    costs = FROM_OPEN | ({"W": W_AFTER_C} if "C" in parts else {})
    opened = FROM_START["open"] + sum(costs[part] for part in parts)
    return SETUP + min(opened, sum(FROM_START.get(part, np.inf) for part in parts)) if parts else 0.0


def build() -> Problem:
    longest = 40
    times = np.arange(longest + 1) * TICK
    odds_by_age = [np.expm1(np.diff((times / scale) ** shape)) for shape, scale, _ in PARTS.values()]
    is_allowed = sum(np.ix_(*odds_by_age)) <= 1 / LIMIT - 1
    ages = np.argwhere(is_allowed)
    index = np.full((longest,) * len(PARTS), -1)
    index[is_allowed] = np.arange(len(ages))
    odds = np.column_stack([np.ones(len(ages)), *(by_age[ages[:, i]] for i, by_age in enumerate(odds_by_age))])
    sets = [{name for i, name in enumerate(PARTS) if bits >> i & 1} for bits in range(1 << len(PARTS))]
    moves = np.column_stack([index[tuple(((ages + 1) * [name not in s for name in PARTS]).T)] for s in sets])
    failures = [[price(s) + part[2] if name in s else np.inf for s in sets] for name, part in PARTS.items()]
    return Problem(odds / odds.sum(axis=1, keepdims=True), moves, np.array([[price(s) for s in sets], *failures]))


def solve(problem: Problem) -> float:
    """The mean cost of the best policy. BiCGSTAB from the last values is far quicker here than a direct solve."""
    chances, moves, prices = problem
    count, outcomes = chances.shape
    rows, identity = np.arange(count), sparse.eye_array(count, format="csr")
    values, before = np.zeros(count), None
    while True:
        later = np.where(moves < 0, np.inf, DISCOUNT * values[moves])
        policy = np.column_stack([(later + by_set).argmin(axis=1) for by_set in prices])
        costs = (chances * prices[np.arange(outcomes), policy]).sum(axis=1)
        cells = (chances.ravel(), moves[rows[:, None], policy].ravel(), np.arange(count + 1) * outcomes)
        step = sparse.csr_array(cells, shape=(count, count))
        if before is not None and (policy == before).all():
            break
        values, before = linalg.bicgstab(identity - DISCOUNT * step, costs, x0=values, rtol=1e-10)[0], policy
    # (I - P)·h + h[0] = c has the mean cost as h[0].
    first = sparse.csr_array((np.ones(count), (rows, np.zeros(count, dtype=int))), shape=(count, count))
    return float(linalg.bicgstab(identity - step + first, costs, rtol=1e-9)[0][0])


def compare(folder: Path) -> Iterator[Row]:
    """Ours is the whole process, from the config. Theirs is the solve alone."""
    (folder / "vehicle.toml").write_text(config())
    ours, problem = best_of(5, WEARWATCH, "plan", folder / "vehicle.toml", "--json", cores=1), build()
    plan = json.loads(ours.output)
    agree("the plan", [plan["states"], plan["cost_per_tick"]], [problem.chances.size, solve(problem)], 1e-6)
    theirs = fastest(partial(solve, problem))
    yield faster(f"The grouped plan at {plan['states']:,} states", ours.seconds, "SciPy", theirs)
