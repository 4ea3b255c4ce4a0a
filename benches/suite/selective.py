"""A first plan and a decision of the rule `selective`. No peer has such a rule."""

from collections.abc import Iterator
from pathlib import Path

from .measure import WEARWATCH, Row, best_of, probe, span


def config(parts: int) -> str:
    """Five types, in series but for one pair that stands in for each other."""
    lines = [
        f"types.t{i} = {{ shape = {2 + i / 2}, scale = {20_000 * (i + 1)}, "
        f"price = {200 * 2**i}, prior_strength = inf }}"
        for i in range(5)
    ]
    names = [f"p{i}" for i in range(parts)]
    lines += ["[models.m]", "tick = 24", 'policy.kind = "selective"']
    lines += [f'components.{name} = "t{i % 5}"' for i, name in enumerate(names)]
    lines.append(f'structure = "all(any(p0, p1), {", ".join(names[2:])})"')
    lines.append("cost = { visit = 400, stoppage = 2500, breakdown = 12000 }")
    lines.append("stops = [{ from = 0, every = 720, lasts = 8 }]")
    return "\n".join(lines)


def measure(folder: Path) -> Iterator[Row]:
    """The plan is the whole process that gives a first decision. The decision includes its three visits."""
    (folder / "events.csv").write_text("time,system,event\n0,s,replaced\n")
    for parts in [10, 200]:
        (folder / "plant.toml").write_text(config(parts) + '\ndiscover = "*"\n')
        first = best_of(3, WEARWATCH, "replay", folder / "plant.toml", folder / "events.csv", "--json", cores=1)
        yield Row(f"A first selective plan for {parts} parts", span(first.seconds), "", "")
    decision = probe("evaluation", config=config(10), age=3000, ahead=[])
    yield Row("A selective decision for 10 parts", span(decision["seconds"]), "", "")
