"""The disk that a stored reading takes, beside Prometheus's blocks of the same samples.

The daemon gets days of readings over MQTT in seconds, so two things are put as they would be live. The rows are given
arrivals of 2 to 50 ms after their own times, before a second start packs them. And only the last hour is sent with
QoS 1, since the store keeps an hour of packet ids. The last 15 minutes stay rows. The whole state directory counts.

Prometheus gets the longest blocks that its compaction makes. Its head and its write-ahead log are not counted.
"""

import csv
import io
import json
import random
import sqlite3
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from .measure import WEARWATCH, Row, figure, run
from .plant import Client, Daemon, daemon, free_port, packet, publish, text, wait_for

PUMPS = ["pump-1", "pump-2"]
SENSORS = ["velocity", "temperature", "envelope"]
GAP_MS, HOUR_MS = 10_000, 3_600_000
STEPS = 7 * 24 * HOUR_MS // GAP_MS

# The daemon packs once, 2 seconds after its start, and then each hour.
FIRST_PACKING_SECONDS = 2.5

CONFIG = """
[types.bearing]
shape = 2.5
mean_life = 30000
sensors = { velocity = { limit = 99 }, temperature = { limit = 99 }, envelope = { limit = 99 } }
[models.pump]
components = { de = "bearing" }
tick = 24
cost = { preventive = 1, corrective = 10 }
discover = "pump-*"
"""

# How far a time strays, in milliseconds.
JITTERS = {"regular times": 0, "times that stray by half a second": 500}

# Each gives a sensor's next level. One that wanders shows another value in about one reading of six.
LEVELS: dict[str, Callable[[random.Random, float], float]] = {
    "noisy values": lambda chance, _: chance.gauss(3, 0.3),
    "values that wander slowly": lambda chance, level: chance.gauss(level, 0.002),
}


class Message(NamedTuple):
    at_ms: int
    pump: str
    values: dict[str, float]


def messages(jitter_ms: int, next_level: Callable[[random.Random, float], float]) -> list[Message]:
    """In the order of time, up to the present."""
    chance, found = random.Random(1), []
    start = 1000 * int(time.time()) - STEPS * GAP_MS
    for number, pump in enumerate(PUMPS):
        levels = dict.fromkeys(SENSORS, 3.0)
        for step in range(STEPS):
            levels = {sensor: next_level(chance, level) for sensor, level in levels.items()}
            at_ms = start + step * GAP_MS + 137 * number + chance.randint(-jitter_ms, jitter_ms)
            found.append(Message(at_ms, pump, {sensor: round(level, 2) for sensor, level in levels.items()}))
    return sorted(found, key=lambda message: message.at_ms)


def send(client: Client, sent: list[Message]) -> None:
    earlier: list[bytes] = []
    last_hour: list[bytes] = []
    for at_ms, pump, values in sent:
        topic, payload = f"wearwatch/{pump}/de/indicator", json.dumps({**values, "at": at_ms})
        if at_ms < sent[-1].at_ms - HOUR_MS:
            earlier.append(packet(0x30, text(topic) + payload.encode()))
        else:
            last_hour.append(publish(len(last_hour), topic, payload))
    client.socket.sendall(b"".join(earlier))
    client.flood(last_hour)


def stop(service: Daemon) -> None:
    service.process.terminate()
    service.process.wait()


def is_packed(database: sqlite3.Connection) -> bool:
    """All but the last 15 minutes, and the free pages are given back."""
    sql = "SELECT min(at), (SELECT * FROM pragma_freelist_count) FROM events WHERE event = 'indicator'"
    oldest, free_pages = database.execute(sql).fetchone()
    return bool(oldest / 1e6 > time.time() - HOUR_MS / 1000 and free_pages == 0)


def ours(folder: Path, sent: list[Message]) -> int:
    config, port, state = folder / "pumps.toml", free_port(), folder / "state"
    config.write_text(CONFIG)
    with daemon(config, None, port) as service:
        time.sleep(FIRST_PACKING_SECONDS)
        send(Client(port, "gateway"), sent)
        wait_for("the readings", lambda: service.metric("events_total") >= len(sent) * len(SENSORS))
        stop(service)
    with closing(sqlite3.connect(state / "wearwatch.db", isolation_level=None)) as database:
        sql = "UPDATE events SET received = at + 2000 + abs(random() % 48000) WHERE event = 'indicator'"
        if database.execute(sql).rowcount != len(sent) * len(SENSORS):
            raise SystemExit("some readings were packed before they had their arrivals")
        with daemon(config, None, port) as service:
            wait_for("the packing", lambda: is_packed(database), 0.25)
            stop(service)
    expect_exact(config, sent)
    return size(state)


def expect_exact(config: Path, sent: list[Message]) -> None:
    rows = csv.DictReader(io.StringIO(run(WEARWATCH, "export", config).output))
    exported = [
        (
            round(1e6 * datetime.fromisoformat(row["time"]).timestamp()),
            row["system"],
            row["sensor"],
            float(row["value"]),
        )
        for row in rows
        if row["event"] == "indicator"
    ]
    expected = [(1000 * at_ms, pump, *reading) for at_ms, pump, values in sent for reading in values.items()]
    if sorted(exported) != sorted(expected):
        raise SystemExit("`export` does not give the readings that were sent")


def prometheus(folder: Path, sent: list[Message]) -> int:
    samples, blocks = folder / "samples.txt", folder / "blocks"
    with samples.open("w") as file:
        for sensor in SENSORS:
            for at_ms, pump, values in sorted(sent, key=lambda message: message.pump):
                # promtool cuts the time down to a millisecond, so it is given the middle of one.
                file.write(f'{sensor}{{system="{pump}"}} {values[sensor]} {at_ms // 1000}.{at_ms % 1000:03}5\n')
        file.write("# EOF\n")
    run("promtool", "tsdb", "create-blocks-from", "--max-block-duration=744h", "openmetrics", samples, blocks)
    stored = sum(json.loads(meta.read_text())["stats"]["numSamples"] for meta in blocks.glob("*/meta.json"))
    if stored != len(sent) * len(SENSORS):
        raise SystemExit(f"Prometheus has stored {stored} of {len(sent) * len(SENSORS)} samples")
    return size(blocks)


def size(folder: Path) -> int:
    return sum(file.stat().st_size for file in folder.rglob("*") if file.is_file())


def row(folder: Path, times: str, values: str) -> Row:
    case = folder / f"{times}, {values}"
    case.mkdir()
    sent = messages(JITTERS[times], LEVELS[values])
    readings = len(sent) * len(SENSORS)
    own, theirs = ours(case, sent) / readings, prometheus(case, sent) / readings
    work = f"Disk for each stored reading, at ten-second gaps with two decimals: {times}, {values}"
    return Row(work, f"{figure(own)} bytes", f"Prometheus's blocks: {figure(theirs)} bytes", f"{own / theirs:.0%}")


def compare(folder: Path) -> Iterator[Row]:
    """Nothing here is timed, so the cases share the machine."""
    with ThreadPoolExecutor() as pool:
        cases = [pool.submit(row, folder, times, values) for times in JITTERS for values in LEVELS]
        for case in cases:
            yield case.result()
