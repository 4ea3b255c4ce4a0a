"""How time and memory grow with threads, systems, events and history."""

import random
import time
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

from . import brakes
from .measure import ROOT, WEARWATCH, Row, best_of, faster, figure, run, span
from .plant import Client, daemon, mosquitto, publish, wait_for
from .service import install_cars

MIB = 1 << 20


def write_failures(file: Path, cars: int, years: int) -> None:
    """Each year, every car loses a part and is then renewed."""
    dice = random.Random(1)
    with file.open("w") as out:
        out.write("time,system,component,event\n")
        out.writelines(f"0,car-{car},,installed\n" for car in range(cars))
        for year in range(years):
            for car in range(cars):
                out.write(f"{year + dice.random():.5f},car-{car},{dice.choice(brakes.PARTS)},failed\n")
                out.write(f"{year + 1},car-{car},,replaced\n")


def grown(work: str, small: float, large: float, is_bytes: bool = False) -> Row:
    one, ten = (f"{figure(value / MIB)} MiB" if is_bytes else span(value) for value in (small, large))
    return Row(work, ten, f"a tenth of it: {one}", f"{figure(large / small)}× as much")


def threads(folder: Path) -> Iterator[Row]:
    config, events = folder / "cars.toml", folder / "events.csv"
    config.write_text(brakes.config(tick=0.02))
    write_failures(events, 1000, 5)
    studies = {
        "replay": [WEARWATCH, "replay", config, events, "--json"],
        "simulate": [WEARWATCH, "simulate", config, "--cycles=50", "--runs=64", "--json"],
    }
    for name, words in studies.items():
        if run(*words, cores=1).output != run(*words, cores=2).output:
            raise SystemExit(f"{name} differs on two threads")
        one, two = (best_of(3, *words, cores=cores, keep=False).seconds for cores in (1, 2))
        yield faster(f"`{name}` on two cores", two, "one core", one)


def fleet(folder: Path, largest: int) -> Iterator[Row]:
    """The daemon starts on a stored fleet, and evaluates, stores and publishes every system once."""
    found = {}
    for count in (10, largest // 100, largest // 10, largest):
        config = folder / f"{count}/cars.toml"
        config.parent.mkdir()
        config.write_text(brakes.config())
        install_cars(config, count, 86_400)
        with mosquitto(folder) as port:
            began = time.perf_counter()
            with daemon(config, port if count > 10 else None) as service:
                service.settle(count)
                found[count] = (time.perf_counter() - began, service.peak_bytes())
    base = found[10][1]
    yield Row("Memory for ten systems, with the built-in broker", f"{figure(base / MIB)} MiB", "", "")
    each = (found[largest][1] - base) / largest / 1024
    yield Row(f"Memory for each of {largest:,} ten-part systems", f"{figure(each)} KiB", "", "")
    for count in (largest // 10, largest):
        yield grown(f"Starting and deciding for {count:,} systems", found[count // 10][0], found[count][0])
    yield grown(f"Memory for {largest:,} systems", found[largest // 10][1], found[largest][1], is_bytes=True)


def history(folder: Path) -> Iterator[Row]:
    config, events = folder / "cars.toml", folder / "events.csv"
    config.write_text(brakes.config(tick=1))
    replays = []
    for years in (50, 500):
        write_failures(events, 500, years)
        replays.append(best_of(2, WEARWATCH, "replay", config, events, "--summary"))
    yield grown("Replaying 500,000 events", replays[0].seconds, replays[1].seconds)
    yield grown("Memory for that", replays[0].peak_bytes, replays[1].peak_bytes, is_bytes=True)
    young, old = (after_history(folder / str(hours), hours) for hours in (500, 5000))
    for work, ours, theirs in zip(["A restart", "One more event"], old, young, strict=True):
        beside = f"a tenth of that log: {span(theirs)}"
        yield Row(f"{work} after 1,000,000 stored events", span(ours), beside, f"{figure(ours / theirs)}× as long")


def after_history(folder: Path, hours: int) -> tuple[float, float]:
    """The seconds for a restart and for one event, when 200 pumps have sent a reading each hour."""
    pumps, more, now = 200, 100_000, round(time.time()) - 600
    folder.mkdir()
    config, events = folder / "pumps.toml", folder / "readings.csv"
    config.write_text((ROOT / "config/pump-model.toml").read_text() + "\n[service]\nretention_days = inf\n")
    times = (datetime.fromtimestamp(now - 3600 * hour, UTC).isoformat() for hour in range(hours, 0, -1))
    rows = (f"{at},pump-{pump},left,indicator,1.5\n" for at in times for pump in range(pumps))
    events.write_text("time,system,component,event,value\n" + "".join(rows))
    run(WEARWATCH, "import", config, events)
    topics = [f"wearwatch/pump-{pump}/left/indicator" for pump in range(pumps)]
    readings = [publish(n, topics[n % pumps], f'{{"value": 1.5, "at": {1000 * now + n}}}') for n in range(more)]
    with mosquitto(folder) as port:
        with daemon(config, port) as service:
            service.settle(pumps)
        began = time.perf_counter()
        with daemon(config, port) as service:
            ready = time.perf_counter()
            Client(port, "sensors").flood(readings)
            wait_for("the readings", lambda: service.metric("events_total") >= more)
            return ready - began, (time.perf_counter() - ready) / more
