"""Runs the chosen parts, and prints one table."""

import argparse
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from . import (
    cluster,
    disk,
    grouped,
    growth,
    profiles,
    selective,
    sensors_fit,
    sensors_forecast,
    sensors_load,
    service,
    shapes,
    solvers,
    trees,
)
from .measure import Row


def main() -> None:
    parts: dict[str, Callable[[Path], Iterator[Row]]] = {
        "evaluation": solvers.evaluation,
        "best-age": solvers.best_age,
        "fit": solvers.fit,
        "trees": lambda _: trees.compare(options.trees),
        "grouped": grouped.compare,
        "selective": selective.measure,
        "shapes": shapes.compare,
        "intake": service.intake,
        "sensor-load": sensors_load.measure,
        "sensor-forecast": sensors_forecast.compare,
        "sensor-fit": lambda folder: sensors_fit.compare(folder, options.turbofans),
        "latency": service.latency,
        "threads": growth.threads,
        "memory": lambda folder: growth.fleet(folder, options.systems),
        "history": growth.history,
        "disk": disk.compare,
        "profiles": profiles.compare,
        "cluster": cluster.measure,
    }
    parser = argparse.ArgumentParser(prog="benches/run")
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)} (default: all)")
    parser.add_argument("--trees", type=Path, help="a folder of Open-PSA files (default: SCRAM's own examples)")
    parser.add_argument("--turbofans", type=Path, help="a folder with C-MAPSS FD004 (default: a simulated fleet)")
    parser.add_argument("--systems", type=int, default=1_000_000, help="the largest fleet (default: a million)")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"no such part: {', '.join(unknown)}")
    print("| Work | wearwatch | Beside | Ratio |\n|---|---|---|---|")
    for name in options.parts or parts:
        with tempfile.TemporaryDirectory(prefix="wearwatch-bench-") as folder:
            for row in parts[name](Path(folder)):
                print(f"| {' | '.join(row)} |", flush=True)


main()
