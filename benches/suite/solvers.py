"""Single calculations, beside RePyability and relife. Both sides are timed inside their processes."""

import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import surpyval
from relife.datasets import load_power_transformer
from relife.lifetime_models import Weibull
from relife.policies import AgeReplacementPolicy
from repyability import NodeState, NonRepairable, NonRepairableRBD

from . import brakes
from .measure import Row, agree, faster, fastest, probe


def evaluation(_: Path) -> Iterator[Row]:
    """Ours is a whole decision: posteriors, the global optimum, the risk and the reason. Theirs is one curve."""
    wheels = [link for w in "1234" for link in [("M", f"C{w}"), (f"C{w}", f"P{w}"), (f"P{w}", "out")]]
    handbrake = [link for w in "34" for link in [("H", f"P{w} again"), (f"P{w} again", "out")]]
    lives = {k: surpyval.Weibull.from_params([m / math.gamma(1 + 1 / b), b]) for k, (b, m) in brakes.LIVES.items()}
    models = {part: lives[part[0]] for part in brakes.PARTS} | {"P3 again": "P3", "P4 again": "P4"}
    diagram = NonRepairableRBD([("in", "M"), ("in", "H"), *wheels, *handbrake], models)
    ahead = np.linspace(0, 8, 100)
    aged = partial(diagram.sf_given_state, ahead, {part: NodeState(age=1.0) for part in brakes.PARTS})
    cases = [("at age 1", 1.0, aged, "inf"), ("when new", 0.0, partial(diagram.sf, ahead), "inf")]
    for label, age, curve, strength in [*cases, ("at age 1, with uncertain lives", 1.0, aged, "1")]:
        ours = probe("evaluation", config=brakes.config(strength), age=age, ahead=ahead.tolist())
        # RePyability takes the lives as known, so only then are the curves the same.
        if strength == "inf":
            agree("reliability", ours["reliability"], curve(), 1e-9)
        yield faster(f"One evaluation of the brakes {label}", ours["seconds"], "RePyability", fastest(curve))


def best_age(_: Path) -> Iterator[Row]:
    shape, scale, preventive, corrective = 2.5, 10.0, 1.0, 5.0
    life = surpyval.Weibull.from_params([scale, shape])
    peers = {
        "RePyability": NonRepairable(life, planned_cost=preventive, unplanned_cost=corrective).find_optimal_replacement,
        "relife": partial(
            AgeReplacementPolicy(Weibull(shape, 1 / scale)).compute_optimal_ar, cf=corrective, cp=preventive
        ),
    }
    ours = probe("best_age", shape=shape, scale=scale, preventive=preventive, corrective=corrective)
    agree("the best age", [ours["age"]] * len(peers), [float(peer()) for peer in peers.values()], 1e-5)
    seconds, name = min((fastest(peer), name) for name, peer in peers.items())
    yield faster("The best age for one part", ours["seconds"], name, seconds)


def fit(_: Path) -> Iterator[Row]:
    data = load_power_transformer()
    theirs = partial(Weibull().fit, data["time"], event=data["event"], entry=data["entry"])
    ours = probe("fit", times=data["time"].tolist(), failed=data["event"].tolist(), entries=data["entry"].tolist())
    shape, rate = theirs().get_params()
    agree("the fit", [ours["shape"], ours["scale"]], [shape, 1 / rate], 1e-4)
    seconds = fastest(lambda: Weibull().fit(data["time"], event=data["event"], entry=data["entry"]))
    yield faster(f"A Weibull fit to {len(data):,} censored lives with late entry", ours["seconds"], "relife", seconds)
