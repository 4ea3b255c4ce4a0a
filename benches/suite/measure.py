"""Timing, and the rows of the table."""

import json
import math
import os
import subprocess
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

ROOT = Path(__file__).resolve().parents[2]
WEARWATCH = ROOT / "target/dist/wearwatch"
PROBE = ROOT / "target/dist/wearwatch-probe"

# Each side is timed for this many seconds, and its fastest turn counts.
BUDGET = 1.0


class Row(NamedTuple):
    work: str
    ours: str
    peer: str
    ratio: str


class Run(NamedTuple):
    output: str
    seconds: float
    peak_bytes: int


def figure(value: float) -> str:
    return f"{float(f'{value:.3g}'):,g}"


def span(seconds: float) -> str:
    unit, size = next((u for u in [("s", 1.0), ("ms", 1e-3)] if seconds >= u[1]), ("µs", 1e-6))
    return f"{figure(seconds / size)} {unit}"


def faster(work: str, ours: float, peer: str, theirs: float) -> Row:
    ratio = f"{figure(theirs / ours)}× faster" if ours <= theirs else f"{figure(ours / theirs)}× as long"
    return Row(work, span(ours), f"{peer}: {span(theirs)}", ratio)


def agree(what: str, ours: Sequence[float], theirs: Sequence[float], tolerance: float) -> None:
    for one, other in zip(ours, theirs, strict=True):
        if not math.isclose(one, other, rel_tol=tolerance):
            raise SystemExit(f"{what}: wearwatch says {one}, and its peer {other}")


def fastest(work: Callable[[], object]) -> float:
    """Seconds for one call, after a warm-up."""
    work()
    best, end = math.inf, time.perf_counter() + BUDGET
    while (start := time.perf_counter()) < end or best == math.inf:
        work()
        best = min(best, time.perf_counter() - start)
    return best


def run(*words: object, cores: int | None = None, keep: bool = True) -> Run:
    """Times a whole process, on so many cores."""
    chosen = ",".join(map(str, sorted(os.sched_getaffinity(0))[:cores]))
    stdout = subprocess.PIPE if keep else subprocess.DEVNULL
    with tempfile.NamedTemporaryFile("r") as peak_kib:
        # GNU time, since a child of this process would inherit its peak of memory.
        prefix = ["/usr/bin/time", "-f", "%M", "-o", peak_kib.name, "taskset", "-c", chosen]
        start = time.perf_counter()
        output = subprocess.run([*prefix, *map(str, words)], stdout=stdout, text=True, check=True).stdout
        return Run(output or "", time.perf_counter() - start, 1024 * int(peak_kib.read()))


def best_of(turns: int, *words: object, cores: int | None = None, keep: bool = True) -> Run:
    return min((run(*words, cores=cores, keep=keep) for _ in range(turns)), key=lambda turn: turn.seconds)


def probe(name: str, **work: object) -> dict[str, Any]:
    """Times a piece of wearwatch inside its process. The answer has `seconds`."""
    answer: dict[str, Any] = json.loads(run(PROBE, json.dumps({name: work}), cores=1).output)
    return answer
