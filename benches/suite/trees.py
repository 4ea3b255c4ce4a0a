"""Fault trees, beside SCRAM. Both sides are timed as whole processes, on one core."""

import json
import re
from collections.abc import Iterator
from pathlib import Path

from .measure import WEARWATCH, Row, agree, best_of, faster

EXAMPLES = ["BSCU/BSCU", "Lift/lift", "ne574/ne574", "Theatre/theatre", "TwoTrain/two_train"]


def compare(folder: Path | None) -> Iterator[Row]:
    files = (
        sorted(folder.glob("*.xml")) if folder else [Path(f"/usr/share/scram/input/{name}.xml") for name in EXAMPLES]
    )
    times = {}
    for file in files:
        ours = best_of(2, WEARWATCH, "structure", file, "--json", cores=1)
        theirs = best_of(2, "scram", "--bdd", "--probability", "true", "-l", 1, file, cores=1)
        probability = re.findall(r'<sum-of-products[^>]* probability="([^"]+)"', theirs.output)[0]
        agree(file.name, [json.loads(ours.output)["top_probability"]], [float(probability)], 1e-5)
        times[file.stem] = (ours.seconds, theirs.seconds)
    our_total, their_total = map(sum, zip(*times.values(), strict=True))
    yield faster(f"{len(times)} fault trees, in total", our_total, "SCRAM", their_total)
    name = min(times, key=lambda name: times[name][1] / times[name][0])
    yield faster(f"The tree with the least gain, {name}", times[name][0], "SCRAM", times[name][1])
