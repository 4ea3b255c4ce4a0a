"""What it costs not to know a shape: a grid of 141 shapes in a fleet pool, beside the true shape given."""

import json
import math
import random
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from .measure import WEARWATCH, Row, Run, agree, best_of, figure, span

MEAN_LIFE = 1000.0
TICK = 50


class Fleet(NamedTuple):
    """Systems of one type of part, whose lives have the true `shape`."""

    label: str
    shape: float = 0.4
    structure: str = "a"
    parts: str = "a"
    systems: int = 300
    hours: int = 10_000
    mean_life: float = MEAN_LIFE
    rule: str = "long-run"


FLEETS = [
    Fleet("one part"),
    Fleet("one part that seldom fails", systems=40, hours=50_000, mean_life=2e6),
    Fleet("three parts in series", structure="all(a, b, c)", parts="abc", systems=150),
    Fleet("two of three parts", structure="atleast(2, a, b, c)", parts="abc", systems=150),
    Fleet("one part", shape=1.0),
    Fleet("one part", shape=3.0),
    Fleet("one part", rule="one-cycle"),
]


def config(fleet: Fleet, mean_shape: float | None) -> str:
    """The grid's prior has `mean_shape`. Without one, the shape is known."""
    grid = f"{{ mean = {mean_shape}, sd = 1, min = 0.2, max = 3.7, step = 0.025 }}"
    lines = [
        "[types.seal]",
        f"shape = {fleet.shape if mean_shape is None else grid}",
        f"mean_life = {fleet.mean_life}",
        'pool = "fleet"',
        "[models.pump]",
        *(f'components.{part} = "seal"' for part in fleet.parts),
        f'structure = "{fleet.structure}"',
        f"tick = {TICK}",
        "cost = { preventive = 1, corrective = 5 }",
        f'policy.kind = "{fleet.rule}"',
        'discover = "*"',
    ]
    return "\n".join(lines) + "\n"


def write_events(file: Path, fleet: Fleet) -> None:
    """Each part runs until it fails, and is then replaced by itself."""
    dice = random.Random(1)
    scale = fleet.mean_life / math.gamma(1 + 1 / fleet.shape)
    events = []
    for system in range(fleet.systems):
        events.append((0.0, f"pump-{system},,installed"))
        for part in fleet.parts:
            at = 0.0
            while (at := at + dice.weibullvariate(scale, fleet.shape)) < fleet.hours:
                events += [(at, f"pump-{system},{part},{event}") for event in ("failed", "replaced")]
    events.sort(key=lambda event: event[0])
    file.write_text("time,system,component,event\n" + "".join(f"{at},{rest}\n" for at, rest in events))


def both(folder: Path, fleet: Fleet, mean_shape: float, command: str, *words: object) -> list[Run]:
    """With the grid, and then with the shape known."""
    file = folder / "pumps.toml"
    runs = []
    for mean in (mean_shape, None):
        file.write_text(config(fleet, mean))
        runs.append(best_of(2, WEARWATCH, command, file, *words, "--json", cores=1))
    return runs


def row(command: str, fleet: Fleet, grid: Run, known: Run) -> Row:
    work = f"`{command}` of `{fleet.rule}` with 141 shapes: {fleet.label}, true shape {fleet.shape:g}"
    ratio = f"{figure(grid.seconds / known.seconds)}× as long"
    return Row(work, span(grid.seconds), f"that shape known: {span(known.seconds)}", ratio)


def compare(folder: Path) -> Iterator[Row]:
    events = folder / "events.csv"
    for fleet in FLEETS:
        write_events(events, fleet)
        runs = both(folder, fleet, 2, "replay", events, f"--until={fleet.hours}")
        # By the end the fleet has learned its shape, as well as its failures allow.
        ours, theirs = (json.loads(each.output.rsplit("\n", 2)[1])["remaining_life"]["p50"] for each in runs)
        agree("the last median life", [ours], [theirs], 0.25)
        yield row("replay", fleet, *runs)
    # A simulation draws its lives from the likeliest shape of the prior.
    for fleet in FLEETS[0], FLEETS[3]:
        runs = both(folder, fleet, fleet.shape, "simulate", "--cycles=2000")
        ours, theirs = (json.loads(each.output.split("\n")[0])["cost_rate"] for each in runs)
        agree("the cost rate", [ours], [theirs], 0.1)
        yield row("simulate", fleet, *runs)
