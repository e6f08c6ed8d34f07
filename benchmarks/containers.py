"""`make bench-containers`: the Compose stack at full size, against the memory engine.

It exits with status 1 unless both write the same CSV files. Run it alone.
"""

import argparse
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from datetime import datetime
from pathlib import Path
from statistics import median
from urllib.request import ProxyHandler, build_opener

import psutil
from figures import Figure, table

from peconet.runs.tables import CSV_FILES, PERIODS, SENSORS, SUMMARY

_STACK = f"peconet-bench-{os.getpid()}"
_STACK_PY = [sys.executable, str(Path(__file__).parent.parent / "deploy/stack.py")]
_SETTINGS = {"STACK": _STACK, "GRAFANA_PORT": "0", "PROMETHEUS_PORT": "0"}
_PACE_S = 5  # So that Prometheus sees each period, and nodes live until their memory is read.
_MOST_MB = 60
_BYTES = {"B": 1, "KiB": 2**10, "MiB": 2**20, "GiB": 2**30}


def output(*command: object) -> str:
    return subprocess.check_output([*map(str, command)], env=os.environ | _SETTINGS, text=True)


def node_containers() -> list[str]:
    labels = f"project={_STACK}", "service=node"
    filters = [f"--filter=label=com.docker.compose.{label}" for label in labels]
    return output("docker", "ps", "--quiet", *filters).split()


def wait_for_period(out: Path, period: int) -> None:
    while not (out / PERIODS).exists() or (out / PERIODS).read_text().count("\n") <= period:
        if not node_containers():
            sys.exit(f"the run ended before period {period}")
        time.sleep(1)


def containers_mb(count: int) -> list[float]:
    stats = output("docker", "stats", "--no-stream", "--format={{.MemUsage}}", *node_containers())
    used = [float(n) * _BYTES[unit] / 1e6 for n, unit in re.findall(r"([\d.]+)(\w+) /", stats)]
    if (alive := sum(map(bool, used))) < count:
        print(f"memory is that of the {alive} nodes that were still running", file=sys.stderr)
    return [mb for mb in used if mb]


def periods_wall_s(prometheus: str) -> list[float]:
    """One for each period that was scraped."""

    def samples(metric: str) -> dict[float, str]:
        url = f"{prometheus}/api/v1/query?query={metric}[1d]"
        with build_opener(ProxyHandler({})).open(url, timeout=60) as answer:
            return dict(json.load(answer)["data"]["result"][0]["values"])

    periods, walls = samples("peconet_period"), samples("peconet_period_wall_seconds")
    return list({period: float(walls[when]) for when, period in periods.items()}.values())


def measure(nodes: int, periods: int, folder: Path) -> list[Figure]:
    scenario = "--nodes", nodes, "--periods", periods, "--set", "clock.cpu=counted"
    ours, memory = folder / "containers", folder / "memory"
    output(sys.executable, "-m", "peconet", "run", *scenario, "--engine=memory", "--out", memory)
    free_before = psutil.virtual_memory().available
    try:
        said = output(*_STACK_PY, "up", *scenario, "--pace", _PACE_S, "--out", ours)
        wait_for_period(ours, 2)
        host_mb = (free_before - psutil.virtual_memory().available) / 1e6 / nodes
        each_mb = containers_mb(nodes)
        if int(output("docker", "wait", f"{_STACK}-orchestrator")):
            subprocess.run(["docker", "logs", f"{_STACK}-orchestrator"], stdout=2, check=False)
            sys.exit("the run failed: the orchestrator's log is above")
        walls_s = periods_wall_s(re.findall(r"(http://\S+)/alerts", said)[0])
        first = output("docker", "inspect", "--format={{.Created}}", f"{_STACK}-broker").strip()
    finally:
        output(*_STACK_PY, "down")
    start_s = (ours / SENSORS).stat().st_mtime - datetime.fromisoformat(first).timestamp()
    memory_s = json.loads((memory / SUMMARY).read_text())["run_wall_s"] / periods
    differ = [n for n in CSV_FILES if (ours / n).read_bytes() != (memory / n).read_bytes()]
    return [
        Figure(
            f"From the first container until {nodes} nodes have joined",
            f"{start_s:.0f} s",
            "",
            f"{start_s / nodes:.2f} s a node",
        ),
        Figure(
            "Memory of a node's container (docker stats)",
            f"median {median(each_mb):.0f} MB, most {max(each_mb):.0f} MB",
            "",
            f"the host gave up {host_mb:.0f} MB a node, for the whole stack",
            f"{_MOST_MB} MB",
            max(each_mb) <= _MOST_MB,
        ),
        Figure(
            f"Wall time of a period ({len(walls_s)} seen)",
            f"median {median(walls_s):.2f} s, most {max(walls_s):.2f} s",
            f"memory engine, mean {memory_s:.3f} s",
            f"{median(walls_s) / memory_s:.1f}× as long",
        ),
        Figure(
            f"CSV files of {periods} periods",
            f"{', '.join(differ)} differ" if differ else "identical",
            "memory engine",
            "",
            "identical",
            not differ,
        ),
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, default=300)
    parser.add_argument("--periods", type=int, default=12, help="10 or more.")
    parser.add_argument("--out", type=Path, help="Keep both run folders in this one.")
    asked = parser.parse_args()
    if asked.periods < 10:
        parser.error("--periods must be 10 or more")
    with tempfile.TemporaryDirectory() as scratch:
        try:
            figures = measure(asked.nodes, asked.periods, asked.out or Path(scratch))
        except subprocess.CalledProcessError as error:
            sys.exit(error.returncode)  # The command has said why.
    print(table(figures))
    sys.exit(not figures[-1].met)
