"""Real brokers and real runs in the background, for tests that interfere with them."""

import getpass
import json
import socket
import subprocess
import time
from contextlib import contextmanager, suppress

import paho.mqtt.client as paho
import psutil

from peconet_broker.private import PrivateBroker
from support import PECONET, cli, need, wait_for

SMALL = (
    *("--nodes", 12, "--set", "clock.cpu=counted", "--set", "field.subregions=[2,1]"),
    *("--set", "field.width_m=20", "--set", "field.height_m=10"),
)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def in_memory(out, *arguments):
    cli("run", *arguments, "--engine", "memory", "--out", out)
    return out


class Mosquitto:
    """A user's broker, open to all unless `config` says otherwise."""

    def __init__(self, folder, config="allow_anonymous true"):
        self.port, self._process = free_port(), None
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._config = folder / "mosquitto.conf"
        self._config.write_text(
            f"listener {self.port} 127.0.0.1\nset_tcp_nodelay true\n"
            f"user {getpass.getuser()}\n{config}\n"
        )
        self._program = need("mosquitto")

    def start(self):
        command = [self._program, "-c", self._config]
        self._process = subprocess.Popen(command, stderr=subprocess.DEVNULL)
        wait_for(lambda: _accepts(self.port), "the broker")

    def kill(self):
        if self._process:
            self._process.kill()
            self._process.wait()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()


def _accepts(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
        return True
    return False


@contextmanager
def private_broker():
    broker = PrivateBroker()
    try:
        wait_for(lambda: _accepts(broker.address.port), "the broker")
        yield broker
    finally:
        broker.close()


@contextmanager
def bystander(port, topic="peconet/#"):
    """A plain paho client, and the list of messages that it receives."""
    client, seen, ready = paho.Client(paho.CallbackAPIVersion.VERSION2), [], []
    client.on_message = lambda _client, _data, message: seen.append(message)
    client.on_subscribe = lambda *_: ready.append(True)
    client.connect("127.0.0.1", port)
    client.subscribe(topic)
    client.loop_start()
    try:
        wait_for(lambda: ready, "the subscription")
        yield client, seen
    finally:
        client.disconnect()
        client.loop_stop()


class Background:
    """A `peconet` command. On leaving, it is killed if it has not ended."""

    def __init__(self, log, *arguments, **options):
        self._log = log
        with log.open("w") as file:
            command = [*PECONET, *map(str, arguments)]
            self.process = subprocess.Popen(command, stdout=file, stderr=file, **options)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()

    @property
    def said(self):
        return self._log.read_text()

    def ends_with(self, status):
        assert self.process.wait(120) == status, self.said
        assert "Traceback" not in self.said, self.said
        return self.said

    def family(self):
        return psutil.Process(self.process.pid).children(recursive=True)


class Running(Background):
    def __init__(self, out, *arguments, **options):
        super().__init__(out.with_suffix(".log"), "run", *arguments, "--out", out, **options)
        self.out = out

    def periods(self):
        with suppress(FileNotFoundError):
            return (self.out / "periods.csv").read_text().count("\n") - 1
        return 0

    def wait_for_period(self, period):
        wait_for(
            lambda: self.periods() >= period or self.process.poll() is not None, f"period {period}"
        )
        assert self.periods() >= period, self.said

    def pids(self):
        return {n["id"]: n["pid"] for n in json.loads((self.out / "nodes.json").read_text())}


def assert_all_gone(processes, within_s=20):
    def lives(process):
        with suppress(psutil.NoSuchProcess):
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        return False

    deadline_s = time.monotonic() + within_s
    while (left := list(filter(lives, processes))) and time.monotonic() < deadline_s:
        time.sleep(0.05)
    assert not left
