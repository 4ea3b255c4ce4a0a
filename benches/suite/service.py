"""The daemon on a broker: how fast it takes messages in, and how soon it answers a failure."""

import json
import multiprocessing
import sqlite3
import statistics
import time
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from multiprocessing.synchronize import Event
from pathlib import Path

from . import brakes
from .measure import ROOT, WEARWATCH, Row, figure, run, span
from .plant import Client, daemon, free_port, mosquitto, publish, running, wait_for

MESSAGES, PUMPS = 300_000, 1000
FLEET, TICK_SECONDS, FAILURES = 100_000, 60, 2000
YEAR_SECONDS = 31_557_600


def install_cars(config: Path, count: int, spread_seconds: float) -> None:
    """Stores a fleet that is about a year old, with its ticks spread evenly."""
    start = time.time() - YEAR_SECONDS
    times = (datetime.fromtimestamp(start + spread_seconds * car / count, UTC).isoformat() for car in range(count))
    events = config.with_name("cars.csv")
    events.write_text("time,system,event\n" + "".join(f"{at},car-{car},installed\n" for car, at in enumerate(times)))
    run(WEARWATCH, "import", config, events, "--set=service.max_systems=10000000")


def intake(folder: Path) -> Iterator[Row]:
    """Vibration readings from a thousand pumps. Each is applied and synced to disk before it is acknowledged."""
    (folder / "pumps.toml").write_text((ROOT / "config/pump-model.toml").read_text())
    start = round(1000 * time.time()) - MESSAGES
    readings = [
        publish(
            n, f"wearwatch/pump-{n % PUMPS}/left/indicator", json.dumps({"value": 1 + n % 97 / 100, "at": start + n})
        )
        for n in range(MESSAGES)
    ]
    with mosquitto(folder) as port:
        words = [
            "mosquitto_sub",
            "-p",
            port,
            "-h",
            "127.0.0.1",
            "-q",
            1,
            "-t",
            "wearwatch/+/+/indicator",
            "-C",
            MESSAGES,
        ]
        with running(*words) as subscriber:
            wait_for_subscriptions(port, 2)
            began = time.perf_counter()
            Client(port, "sensors").flood(readings)
            subscriber.wait()
            theirs = MESSAGES / (time.perf_counter() - began)
        with daemon(folder / "pumps.toml", port) as service:
            began = time.perf_counter()
            Client(port, "sensors").flood(readings)
            wait_for("the readings", lambda: service.metric("events_total") >= MESSAGES)
            ours = MESSAGES / (time.perf_counter() - began)
    expect_stored(folder / "pumps.toml")
    peer = f"`mosquitto_sub`: {figure(theirs)} a second"
    yield Row("QoS 1 messages taken in and made durable", f"{figure(ours)} a second", peer, f"{ours / theirs:.0%}")
    built_in = built_in_intake(folder / "built-in", readings)
    work = "One gateway's QoS 1 messages into the built-in broker, durable before their acknowledgement"
    peer = f"Through Mosquitto: {figure(ours)} a second"
    yield Row(work, f"{figure(built_in)} a second", peer, f"{built_in / ours:.0%}")


def built_in_intake(folder: Path, readings: list[bytes]) -> float:
    """Messages a second, up to the last acknowledgement. The daemon is killed right after that."""
    folder.mkdir()
    config, port = folder / "pumps.toml", free_port()
    config.write_text((ROOT / "config/pump-model.toml").read_text())
    with daemon(config, None, port):
        began = time.perf_counter()
        Client(port, "sensors").flood(readings)
        rate = MESSAGES / (time.perf_counter() - began)
    expect_stored(config)
    return rate


def expect_stored(config: Path) -> None:
    stored = run(WEARWATCH, "export", config).output.count(",indicator,")
    if stored != MESSAGES:
        raise SystemExit(f"{stored} of {MESSAGES} readings were stored")


def wait_for_subscriptions(port: int, count: int) -> None:
    """The count includes the one that this makes."""
    client = Client(port, "counter")
    client.subscribe(["$SYS/broker/subscriptions/count"])
    while int(client.receive()) < count:
        pass


def echo(port: int, folder: Path, is_ready: Event) -> None:
    """The least that any durable service could do: one commit, and one message back."""
    database, client = sqlite3.connect(folder / "echo.db", isolation_level=None), Client(port, "echo")
    database.executescript("pragma journal_mode = wal; pragma synchronous = full; create table log (payload)")
    client.subscribe(["ping"])
    is_ready.set()
    for number in range(FAILURES):
        database.execute("insert into log values (?)", [client.receive()])
        client.socket.sendall(publish(number, "pong", "failure"))
    client.receive()


def round_trips(client: Client, topic: Callable[[int], str]) -> list[float]:
    """The percentiles of the time from a message to its answer."""
    times = []
    for number in range(FAILURES):
        time.sleep(0.003 + 0.001 * (number % 7))
        began = time.perf_counter()
        client.socket.sendall(publish(number, topic(number), "failed"))
        while b"failure" not in client.receive().replace(b"failure_", b""):
            pass
        times.append(time.perf_counter() - began)
    return statistics.quantiles(times, n=100)


def latency(folder: Path) -> Iterator[Row]:
    """The echo has the machine to itself."""
    config = folder / "cars.toml"
    config.write_text(brakes.config(tick=TICK_SECONDS / YEAR_SECONDS))
    install_cars(config, FLEET, TICK_SECONDS)
    with mosquitto(folder) as port:
        is_ready, client = multiprocessing.Event(), Client(port, "plant")
        peer = multiprocessing.Process(target=echo, args=[port, folder, is_ready], daemon=True)
        peer.start()
        is_ready.wait()
        client.subscribe(["pong"])
        theirs = round_trips(client, lambda _: "ping")
        peer.kill()
        cars = [f"wearwatch/car-{car}" for car in range(0, FLEET, FLEET // FAILURES)]
        with daemon(config, port) as service:
            service.settle(FLEET + 5000)
            client.subscribe([f"{car}/decision" for car in cars])
            for _ in cars:
                client.receive()
            ours = round_trips(client, lambda number: f"{cars[number]}/C1/status")
    for label, rank in [("99th percentile", 98), ("median", 49)]:
        work = f"From a failure to its decision while {FLEET:,} systems tick each minute, {label}"
        beside = f"an echo with one commit: {span(theirs[rank])}"
        yield Row(work, span(ours[rank]), beside, f"{figure(ours[rank] / theirs[rank])}× as long")
