"""Fault trees, beside SCRAM. Both sides are timed as whole processes, on one core."""

import json
import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from .measure import WEARWATCH, Row, Run, agree, best_of, faster, figure, run, span

EXAMPLES = ["BSCU/BSCU", "Lift/lift", "ne574/ne574", "Theatre/theatre", "TwoTrain/two_train"]

# These Aralia trees would swamp the total, so each has its own row. Their top probabilities check us where SCRAM is
# stopped. They are from longer runs of SCRAM: ci/fixtures/aralia-scram-reference.json in github.com/AlphaKapla/Canopy.
LARGE = {"cea9601": 0.00148409, "das9701": 0.0744694}
SKIPPED = {"nus9601": "its diagram is too large for wearwatch, and no answer of SCRAM's is known"}

# SCRAM needs over a minute for das9701.
SCRAM_SECONDS = 30
# The exit status of timeout(1) when it stops a command, and of wearwatch when it refuses its input.
TIMED_OUT = 124
REFUSED = 2
# SCRAM prints six digits.
TOLERANCE = 1e-5


def compare(folder: Path | None) -> Iterator[Row]:
    files = (
        sorted(folder.glob("*.xml")) if folder else [Path(f"/usr/share/scram/input/{name}.xml") for name in EXAMPLES]
    )
    if not files:
        raise SystemExit(f"{folder} has no .xml file")
    yield from total([file for file in files if file.stem not in LARGE])
    for file in files:
        if file.stem in LARGE:
            yield large(file)


def total(files: list[Path]) -> Iterator[Row]:
    times = {}
    for file in files:
        if file.stem in SKIPPED:
            skip(file, SKIPPED[file.stem])
        elif (ours := wearwatch(file, turns=2)) is None:
            skip(file, "wearwatch refuses it")
        elif (theirs := scram(file, turns=2)) is None:
            skip(file, f"SCRAM was stopped after {SCRAM_SECONDS} s")
        else:
            agree(file.name, [our_probability(ours)], [their_probability(theirs)], TOLERANCE)
            times[file.stem] = (ours.seconds, theirs.seconds)
    if not times:
        return
    our_total, their_total = map(sum, zip(*times.values(), strict=True))
    yield faster(f"{len(times)} fault trees, in total", our_total, "SCRAM", their_total)
    name = min(times, key=lambda name: times[name][1] / times[name][0])
    yield faster(f"The tree with the least gain, {name}", times[name][0], "SCRAM", times[name][1])


def large(file: Path) -> Row:
    work = f"The fault tree {file.stem}"
    ours = run(WEARWATCH, "structure", file, "--json", cores=1)
    theirs = scram(file, turns=1)
    expected = their_probability(theirs) if theirs else LARGE[file.stem]
    agree(file.name, [our_probability(ours)], [expected], TOLERANCE)
    if theirs:
        return faster(work, ours.seconds, "SCRAM", theirs.seconds)
    gain = figure(SCRAM_SECONDS / ours.seconds)
    return Row(work, span(ours.seconds), f"SCRAM: stopped after {SCRAM_SECONDS} s", f"over {gain}× faster")


def skip(file: Path, reason: str) -> None:
    print(f"{file.name} is skipped: {reason}", file=sys.stderr)


def wearwatch(file: Path, turns: int) -> Run | None:
    # Under timeout(1) too, so that both sides pay for starting it.
    return best_unless(REFUSED, turns, "timeout", "--foreground", 0, WEARWATCH, "structure", file, "--json")


def scram(file: Path, turns: int) -> Run | None:
    words = ["scram", "--bdd", "--probability", "true", "-l", 1, file]
    return best_unless(TIMED_OUT, turns, "timeout", "--foreground", SCRAM_SECONDS, *words)


def best_unless(status: int, turns: int, *words: object) -> Run | None:
    """The fastest run, or None if the command exits with this status."""
    try:
        return best_of(turns, *words, cores=1)
    except subprocess.CalledProcessError as error:
        if error.returncode == status:
            return None
        raise


def our_probability(ours: Run) -> float:
    return float(json.loads(ours.output)["top_probability"])


def their_probability(theirs: Run) -> float:
    return float(re.findall(r'<sum-of-products[^>]* probability="([^"]+)"', theirs.output)[0])
