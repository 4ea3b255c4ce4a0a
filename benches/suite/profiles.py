"""What the profile `dist` gains over `release`, on whole processes and one core."""

import random
from collections.abc import Iterator
from pathlib import Path

from .measure import ROOT, WEARWATCH, Row, best_of, faster

RELEASE = ROOT / "target/release/wearwatch"
CONFIG = ROOT / "config/sensors/motor-and-pump.toml"
PUMPS, HOURS = 20, 5000


def write_readings(file: Path) -> None:
    dice = random.Random(1)
    lines = ["time,system,component,event,value,sensor"]
    for hour in range(HOURS):
        for pump in range(PUMPS):
            lines.append(f"{hour},pump-{pump},pump-de,indicator,{dice.gauss(2, 0.1):.2f},velocity")
            lines.append(f"{hour},pump-{pump},pump-de,indicator,{dice.gauss(55, 1):.1f},temperature")
    file.write_text("\n".join(lines) + "\n")


def compare(folder: Path) -> Iterator[Row]:
    readings = folder / "readings.csv"
    write_readings(readings)
    jobs: dict[str, list[object]] = {
        f"Reading and replaying {2 * PUMPS * HOURS:,} readings": ["replay", CONFIG, readings, "--json"],
        "Simulating 100 lives with a sensor": [
            "simulate",
            ROOT / "config/tutorial/fans.toml",
            "--cycles=100",
            "--json",
        ],
    }
    for work, words in jobs.items():
        ours, theirs = (best_of(2, binary, *words, cores=1) for binary in (WEARWATCH, RELEASE))
        if ours.output != theirs.output:
            raise SystemExit(f"{work}: the two profiles disagree")
        yield faster(f"{work}, built as `dist`", ours.seconds, "`release`", theirs.seconds)
