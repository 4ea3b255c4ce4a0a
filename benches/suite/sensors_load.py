"""The daemon under a plant's readings, beside `mosquitto_sub`.

Each bearing first sends the readings of 63 periods, which is as many as it ever holds. Then its sensors report every
ten seconds, one reading in each message, and these are timed: they are sent as fast as the broker takes them. All the
while, each pump is forecast every ten seconds.
"""

import json
import math
import random
import statistics
import time
from collections.abc import Iterator
from pathlib import Path

from .measure import WEARWATCH, Row, figure, run
from .plant import Client, Daemon, daemon, mosquitto, publish, running, wait_for
from .service import wait_for_subscriptions

PUMPS = 5000
BEARINGS = ["de", "nde"]
PARTS = PUMPS * len(BEARINGS)

# Each sensor's normal and limit.
SENSORS = {"velocity": (2.0, 7.1), "temperature": (60.0, 95.0), "acceleration": (1.0, 6.0)}

# A mean life of 25,600 hours has periods of 100.
PERIODS = 63
PERIOD_SECONDS = 100 * 3600
ROUNDS = 12
GAP_SECONDS = 10
PAST_READINGS = PERIODS * PARTS * len(SENSORS)

# One pump in so many has a bearing that has come this share of the way to its limits.
WEARING_EVERY = 10
WEAR = 0.7
NOISE = 0.02

LIMITS = "".join(f"sensors.{name}.limit = {limit}\n" for name, (_, limit) in SENSORS.items())
CONFIG = f"""[types.bearing]
shape = 2.5
mean_life = 25600
{LIMITS}
[models.pump]
components = {{ de = "bearing", nde = "bearing" }}
tick = {GAP_SECONDS / 3600}
cost = {{ preventive = 1000, corrective = 10000 }}
policy = {{ kind = "long-run" }}
discover = "pump-*"
"""


def is_wearing(pump: int) -> bool:
    return pump % WEARING_EVERY == 0


def levels(pump: int, bearing: str, passed: float, dice: random.Random) -> list[float]:
    """What a bearing's sensors read, when this share of its history has passed."""
    wear = WEAR * math.exp(5 * (passed - 1)) if is_wearing(pump) and bearing == "de" else 0
    return [round(normal + (limit - normal) * dice.gauss(wear, NOISE), 2) for normal, limit in SENSORS.values()]


def history(end: float) -> list[bytes]:
    """Each pump's fitting, and one message from each bearing in each period, up to `end`."""
    dice = random.Random(1)
    start = end - (PERIODS - 0.5) * PERIOD_SECONDS
    messages: list[bytes] = []
    for pump in range(PUMPS):
        # The pumps' ages differ by seconds, which spreads their ticks.
        fitting = {"status": "replaced", "at": round(1000 * (start - GAP_SECONDS * pump / PUMPS))}
        messages.append(publish(len(messages), f"wearwatch/pump-{pump}/status", json.dumps(fitting)))
    for period in range(PERIODS):
        at = round(1000 * (start + (period + 0.5) * PERIOD_SECONDS))
        for pump in range(PUMPS):
            for bearing in BEARINGS:
                values = dict(zip(SENSORS, levels(pump, bearing, (period + 1) / PERIODS, dice), strict=True))
                topic = f"wearwatch/pump-{pump}/{bearing}/indicator"
                messages.append(publish(len(messages), topic, json.dumps({**values, "at": at})))
    return messages


def live_readings(start: float) -> list[bytes]:
    """One reading in each message."""
    dice = random.Random(2)
    messages: list[bytes] = []
    for turn in range(1, ROUNDS + 1):
        at = round(1000 * (start + turn * GAP_SECONDS))
        for pump in range(PUMPS):
            for bearing in BEARINGS:
                for sensor, value in zip(SENSORS, levels(pump, bearing, 1, dice), strict=True):
                    topic = f"wearwatch/pump-{pump}/{bearing}/indicator/{sensor}"
                    messages.append(publish(len(messages), topic, f'{{"value": {value}, "at": {at}}}'))
    return messages


def subscriber_rate(port: int, messages: list[bytes]) -> float:
    topic = "wearwatch/+/+/indicator/+"
    with running("mosquitto_sub", "-p", port, "-h", "127.0.0.1", "-q", 1, "-t", topic, "-C", len(messages)) as peer:
        wait_for_subscriptions(port, 2)
        began = time.perf_counter()
        Client(port, "sensors").flood(messages)
        peer.wait()
        return len(messages) / (time.perf_counter() - began)


def take_in(service: Daemon, port: int, messages: list[bytes]) -> tuple[float, float]:
    """The messages a second, and the forecasts of each pump in that time."""
    events = service.metric("events_total") + len(messages)
    before = service.metric("evaluations_total")
    began = time.perf_counter()
    Client(port, "sensors").flood(messages)
    wait_for("the readings", lambda: service.metric("events_total") >= events, 0.05)
    wait_for("the forecasts", lambda: service.metric("evaluations_total") >= before + PUMPS, 0.05)
    rate = len(messages) / (time.perf_counter() - began)
    return rate, (service.metric("evaluations_total") - before) / PUMPS


def expect_forecasts(port: int) -> None:
    """The pumps are of one age, so only their readings can tell the wearing ones from the others."""
    client = Client(port, "planner")
    client.subscribe(["wearwatch/+/decision"])
    left: dict[int, float] = {}
    while len(left) < PUMPS:
        decision = json.loads(client.receive())
        left[int(decision["system"].removeprefix("pump-"))] = decision["remaining_life"]["p50"]
    wearing = [hours for pump, hours in left.items() if is_wearing(pump)]
    sound = [hours for pump, hours in left.items() if not is_wearing(pump)]
    if max(wearing) > min(sound) / 2 or statistics.pstdev(sound) < 1:
        raise SystemExit(f"the forecasts ignore the readings: {max(wearing)} when worn, and {min(sound)} when sound")


def expect_stored(config: Path, count: int) -> None:
    stored = run(WEARWATCH, "export", config).output.count(",indicator,")
    if stored != count:
        raise SystemExit(f"{stored} of {count} readings were stored")


def fill(service: Daemon, port: int, end: float) -> None:
    """A period at a time, since Mosquitto slows down under a long backlog."""
    client, messages = Client(port, "historian"), history(end)
    client.flood(messages[:PUMPS])
    for sent in range(PUMPS, len(messages), PARTS):
        client.flood(messages[sent : sent + PARTS])
        wait_for_events(service, PUMPS + (sent - PUMPS) * len(SENSORS))
    wait_for_events(service, PUMPS + PAST_READINGS)


def wait_for_events(service: Daemon, count: int) -> None:
    wait_for("the history", lambda: service.metric("events_total") >= count, 0.1)


def measure(folder: Path) -> Iterator[Row]:
    config = folder / "pumps.toml"
    config.write_text(CONFIG)
    start = time.time() - ROUNDS * GAP_SECONDS
    messages = live_readings(start)
    with mosquitto(folder) as port:
        theirs = subscriber_rate(port, messages)
    with mosquitto(folder) as port, daemon(config, port) as service:
        empty_bytes = service.peak_bytes()
        fill(service, port, start)
        ours, forecasts = take_in(service, port, messages)
        # A part holds most between a forecast and its next reading.
        service.settle(round(service.metric("evaluations_total")) + PUMPS)
        each = (service.peak_bytes() - empty_bytes) / PARTS
        expect_forecasts(port)
    expect_stored(config, PAST_READINGS + len(messages))
    work = f"Readings of {PARTS:,} parts with three sensors each, taken in, stored and forecast {forecasts:.1f} times"
    yield Row(work, f"{figure(ours)} a second", f"`mosquitto_sub`: {figure(theirs)} a second", f"{ours / theirs:.0%}")
    yield Row(
        "The peak of memory for each of those parts, above an empty daemon's", f"{figure(each / 1024)} KiB", "", ""
    )
