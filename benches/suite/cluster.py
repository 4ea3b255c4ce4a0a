"""What docs/cluster.md needs for its sizing: the time of a takeover, and what a message costs PostgreSQL."""

import os
import subprocess
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from .measure import ROOT, WEARWATCH, Row, figure, run, span
from .plant import Client, Daemon, daemon, free_port, mosquitto, publish, wait_for

# A system has from 0 to 63 events that its snapshot lacks. A takeover reads them all.
UNSAVED = 32
SYSTEMS, READINGS = 50_000, 100_000

# PostgreSQL refuses to run as root.
AS_NOBODY: dict[str, Any] = {"user": 65534, "group": 65534} if os.geteuid() == 0 else {}


def program(name: str) -> str:
    return str(max(Path("/usr/lib/postgresql").glob(f"*/bin/{name}")))


class Database:
    def __init__(self, pid: int, port: int) -> None:
        self.pid, self.port = pid, port

    def sql(self, text: str) -> str:
        words = [program("psql"), "-XAtq", "-h", "127.0.0.1", "-p", self.port, "-U", "plant", "postgres", "-c", text]
        return subprocess.run(list(map(str, words)), capture_output=True, text=True).stdout.strip()

    def usage(self) -> list[float]:
        """Seconds of CPU, bytes of write-ahead log, and bytes on disk."""
        ticks = 0
        for pid in [self.pid, *Path(f"/proc/{self.pid}/task/{self.pid}/children").read_text().split()]:
            with suppress(OSError):
                ticks += sum(map(int, Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:15]))
        sizes = self.sql("SELECT pg_current_wal_lsn() - '0/0', pg_database_size('postgres')")
        return [ticks / os.sysconf("SC_CLK_TCK"), *map(float, sizes.split("|"))]


@contextmanager
def postgres(folder: Path) -> Iterator[Database]:
    if AS_NOBODY:
        os.chown(folder, AS_NOBODY["user"], AS_NOBODY["group"])
    port = free_port()
    quiet: dict[str, Any] = {"cwd": folder, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL} | AS_NOBODY
    subprocess.run([program("initdb"), "-A", "trust", "-U", "plant", "-E", "UTF8", "data"], check=True, **quiet)
    options = f"-D data -h 127.0.0.1 -p {port} -k . -c shared_buffers=1GB"
    with subprocess.Popen([program("postgres"), *options.split()], **quiet) as process:
        try:
            database = Database(process.pid, port)
            wait_for("PostgreSQL", lambda: database.sql("SELECT 1"))
            yield database
        finally:
            process.terminate()


def install_pumps(config: Path, database: Database) -> None:
    model = (ROOT / "config/pump-model.toml").read_text().replace('"long-run"', '"one-cycle"')
    config.write_text(f'{model}[service]\nstore = "postgres://plant@127.0.0.1:{database.port}/postgres"\n')
    times = (datetime.fromtimestamp(time.time() - 3600 * hour, UTC).isoformat() for hour in range(UNSAVED, 0, -1))
    rows = (f"{at},pump-{pump},left,indicator,1.5\n" for at in times for pump in range(SYSTEMS))
    config.with_name("past.csv").write_text("time,system,component,event,value\n" + "".join(rows))
    run(WEARWATCH, "import", config, config.with_name("past.csv"))
    # As a running plant has them: in the order of time, and not system by system.
    database.sql("CREATE INDEX by_time ON wearwatch.events (at)")
    database.sql("CLUSTER wearwatch.events USING by_time; DROP INDEX wearwatch.by_time")
    database.sql("VACUUM ANALYZE")


def cost(work: str, messages: list[bytes], service: Daemon, broker: int, database: Database) -> Row:
    database.sql("CHECKPOINT")
    events, before, began = service.metric("events_total"), database.usage(), time.perf_counter()
    Client(broker, "sensors").flood(messages)
    wait_for(work, lambda: service.metric("events_total") >= events + len(messages), 0.05)
    rate = len(messages) / (time.perf_counter() - began)
    cpu, log, disk = ((now - then) / len(messages) for then, now in zip(before, database.usage(), strict=True))
    each = f"each costs PostgreSQL {span(cpu)} of CPU, {log:.0f} bytes of log and {disk:.0f} on disk"
    return Row(work, f"{figure(rate)} a second", each, "")


def measure(folder: Path) -> Iterator[Row]:
    config = folder / "pumps.toml"
    with postgres(folder) as database, mosquitto(folder) as broker, ExitStack() as instances:
        install_pumps(config, database)
        first = instances.enter_context(daemon(config, broker))
        first.settle(SYSTEMS)
        second, began = instances.enter_context(daemon(config, broker)), time.perf_counter()
        first.process.kill()
        wait_for("the lease", lambda: second.metric("active"))
        lease = f"of which the lease: {span(time.perf_counter() - began)}"
        wait_for("the takeover", lambda: second.get("/-/active") and second.get("/-/ready"))
        yield Row(f"A takeover of {SYSTEMS:,} pumps", span(time.perf_counter() - began), lease, "")
        second.settle(SYSTEMS)
        readings = [publish(n, f"wearwatch/pump-{n % SYSTEMS}/left/indicator", "1.5") for n in range(READINGS)]
        yield cost("Readings, on PostgreSQL", readings, second, broker, database)
        changes = [publish(n, f"wearwatch/pump-{n}/seal/status", "replaced") for n in range(SYSTEMS)]
        yield cost("Replacements, each with its decision, on PostgreSQL", changes, second, broker, database)
