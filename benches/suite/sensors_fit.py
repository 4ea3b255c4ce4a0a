"""`fit sensors` beside scikit-learn's gradient boosting, on turbofans. Each side reads the same file, on one core.

Ours is a whole process, and also cross-validates its choices. The peer is one fit, timed inside its process.
"""

import json
import math
import subprocess
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.ensemble import HistGradientBoostingRegressor

from .measure import WEARWATCH, Row, best_of, faster, figure

CONDITIONS = ["altitude", "mach", "throttle"]
SENSORS = [f"s{number}" for number in range(1, 22)]
COLUMNS = ["system", "time", *CONDITIONS, *SENSORS]

# FD004's engines for training, and its six duties.
ENGINES = 249
DUTIES = [(0, 0, 100), (10, 0.25, 100), (20, 0.7, 100), (25, 0.62, 60), (35, 0.84, 100), (42, 0.84, 100)]

# As is usual for C-MAPSS, no remaining life counts as more than this many cycles.
CAP = 125

# The peer's moving averages, in cycles.
SPANS = [10, 40]

TURNS = 2

MODEL = """
[models.turbofan]
components = { engine = "engine" }
tick = 1
cost = { preventive = 1, corrective = 10 }
policy = { kind = "reliability-limit", limit = 0.9 }
discover = "*"
"""

# In a wide table, a heading with a dot is a part's sensor, and one without is a condition.
TAGS = ["--tag={component}.{sensor}", "--tag={sensor}"]


class Fleet(NamedTuple):
    name: str
    # One row for each cycle of each engine. These ran to failure.
    failed: pd.DataFrame
    # These stop early, with so many cycles left.
    working: pd.DataFrame
    left: NDArray[np.float64]


def turbofans(folder: Path) -> Fleet:
    def table(half: str) -> pd.DataFrame:
        files = sorted(folder.glob(f"{half}_FD004.txt*"))
        if not files:
            raise SystemExit(f"{folder} has no {half}_FD004.txt")
        return pd.read_csv(files[0], sep=r"\s+", names=COLUMNS)

    return Fleet("turbofans FD004", table("train"), table("test"), np.loadtxt(folder / "RUL_FD004.txt"))


def simulated() -> Fleet:
    """As large as FD004, with its duties, two faults, and seven sensors that tell nothing."""
    dice = np.random.default_rng(1)
    effects = dice.normal(0, 20, (len(CONDITIONS), len(SENSORS)))
    faults = dice.normal(0, 4, (2, len(SENSORS))) * (np.arange(len(SENSORS)) % 3 > 0)

    def engine(number: int) -> pd.DataFrame:
        life = round(dice.lognormal(math.log(236), 0.28))
        cycles = np.arange(1, life + 1)
        duty = np.array(DUTIES)[dice.integers(len(DUTIES), size=life)]
        wear = np.exp(dice.lognormal(math.log(4.5), 0.2) * (cycles / life - 1))
        own = dice.normal(500, 0.5, len(SENSORS)) + np.outer(wear, faults[number % 2])
        readings = dice.normal(own + duty / np.max(DUTIES, axis=0) @ effects, 1).round(2)
        table = pd.DataFrame(np.hstack([duty, readings]), columns=COLUMNS[2:])
        return table.assign(system=number, time=cycles)[COLUMNS]

    failed = [engine(number) for number in range(ENGINES)]
    others = [engine(number) for number in range(ENGINES)]
    left = np.array([round(len(each) * dice.uniform(0.05, 0.7)) for each in others])
    working = [each[:-cycles] for each, cycles in zip(others, left, strict=True)]
    return Fleet("a simulated fleet of FD004's size", pd.concat(failed), pd.concat(working), left.astype(float))


def with_failures(table: pd.DataFrame, cycles: pd.DataFrame, **cells: str) -> pd.DataFrame:
    """An engine fails during the cycle after its last."""
    ends = (cycles.groupby("system")["time"].max() + 0.5).reset_index().assign(event="failed", **cells)
    return pd.concat([table, ends]).sort_values(["system", "time"], kind="stable")


def as_wide(cycles: pd.DataFrame) -> pd.DataFrame:
    """A column for each sensor."""
    return cycles.rename(columns={name: f"engine.{name}" for name in SENSORS})


def as_long(cycles: pd.DataFrame) -> pd.DataFrame:
    """A row for each reading, as `export` writes them."""
    rows = cycles.melt(["system", "time"], var_name="sensor").sort_values(["system", "time"], kind="stable")
    return rows.assign(component=np.where(rows["sensor"].isin(SENSORS), "engine", ""), event="indicator")


def read_wide(file: Path) -> pd.DataFrame:
    table = pd.read_csv(file, dtype={"event": "category"})
    return table[table["event"].isna()].rename(columns=lambda name: name.removeprefix("engine."))


def read_long(file: Path) -> pd.DataFrame:
    table = pd.read_csv(file, dtype=dict.fromkeys(["component", "event", "sensor"], "category"))
    readings = table[table["event"] == "indicator"]
    return readings.pivot(index=["system", "time"], columns="sensor", values="value").reset_index()


def duty_of(cycles: pd.DataFrame) -> pd.Series:
    return cycles["altitude"].round()


class Boosting:
    """The usual baseline: each sensor less its mean under the same duty, smoothed, and the age."""

    def __init__(self, cycles: pd.DataFrame) -> None:
        self.means = cycles[SENSORS].groupby(duty_of(cycles)).mean()
        left = cycles.groupby("system")["time"].transform("max") - cycles["time"]
        self.trees = HistGradientBoostingRegressor(random_state=0).fit(self.features(cycles), left.clip(upper=CAP))

    def features(self, cycles: pd.DataFrame) -> NDArray[np.float64]:
        """The rows must be in the order of their engines and cycles."""
        levels = (cycles[SENSORS] - self.means.loc[duty_of(cycles)].to_numpy()).reset_index(drop=True)
        by_engine = levels.groupby(cycles["system"].to_numpy())
        return np.column_stack([cycles["time"], *(by_engine.ewm(span=span).mean() for span in SPANS)])

    def forecasts(self, cycles: pd.DataFrame) -> NDArray[np.float64]:
        is_last = ~cycles["system"].duplicated(keep="last").to_numpy()
        return np.array(self.trees.predict(self.features(cycles)[is_last]))


def our_forecasts(folder: Path, fitted: str, cycles: pd.DataFrame) -> NDArray[np.float64]:
    """The mean of each engine's capped remaining life."""
    config = folder / "turbofans.toml"
    config.write_text(fitted + MODEL)
    file = folder / "engine.csv"
    ahead = ",".join(str(cycle + 0.5) for cycle in range(CAP))
    means = []
    for name, own in cycles.groupby("system"):
        as_wide(own).to_csv(file, index=False)
        words = [f"--system={name}", f"--at={len(own)}", f"--ahead={ahead}", "--json", *TAGS]
        # Its notes on the file would come again for each engine.
        done = subprocess.run([WEARWATCH, "explain", config, file, *words], capture_output=True, text=True)
        if done.returncode:
            raise SystemExit(done.stderr)
        means.append(sum(json.loads(done.stdout)["reliability"]))
    return np.array(means)


def error(forecasts: NDArray[np.float64], fleet: Fleet) -> float:
    """The root mean square. It must be well under what a forecast without readings makes."""
    truth = np.minimum(fleet.left, CAP)
    found = float(np.sqrt(np.mean((forecasts - truth) ** 2)))
    if not found < 0.7 * truth.std():
        raise SystemExit(f"a fit to {fleet.name} is off by {found} cycles")
    return found


def time_peer(read: Callable[[Path], pd.DataFrame], file: Path) -> tuple[Boosting, float]:
    best = math.inf
    for _ in range(TURNS):
        began = time.perf_counter()
        peer = Boosting(read(file))
        best = min(best, time.perf_counter() - began)
    return peer, best


def compare(folder: Path, data: Path | None) -> Iterator[Row]:
    fleet = turbofans(data) if data else simulated()
    file = folder / "histories.csv"
    layouts = [
        ("a column for each sensor", with_failures(as_wide(fleet.failed), fleet.failed), TAGS, read_wide),
        ("a row for each reading", with_failures(as_long(fleet.failed), fleet.failed), [], read_long),
    ]
    for layout, table, options, read in layouts:
        table.to_csv(file, index=False)
        words = [WEARWATCH, "fit", "sensors", file, "--name=engine", "--toml", *options]
        ours = best_of(TURNS, *words, cores=1)
        peer, seconds = time_peer(read, file)
        yield faster(f"`fit sensors` on {fleet.name}, from {layout}", ours.seconds, "scikit-learn", seconds)
    our_error = error(our_forecasts(folder, ours.output, fleet.working), fleet)
    their_error = error(peer.forecasts(fleet.working), fleet)
    work = f"The error of that fit, on {len(fleet.left)} other engines"
    beside = f"scikit-learn: {figure(their_error)}"
    yield Row(work, f"{figure(our_error)} cycles", beside, f"{our_error / their_error:.0%}")
