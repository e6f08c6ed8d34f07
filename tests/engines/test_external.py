"""Nodes that are started by someone else."""

import os
import signal
from contextlib import ExitStack

import pytest

from live import Background, Mosquitto, Running, in_memory
from peconet.runs.folder import RunFolder
from support import assert_same_csv_files, cli, wait_for

FOUR = ("--nodes", 4, "--set", "clock.cpu=counted", "--set", "field.subregions=[1,1]")


@pytest.fixture
def broker(tmp_path):
    broker = Mosquitto(tmp_path)
    yield broker
    broker.kill()


@pytest.fixture
def start_nodes(tmp_path, broker):
    started = []

    def start(count, **options):
        for _ in range(count):
            home = tmp_path / f"host-{len(started)}"
            home.mkdir()
            node = Background(home / "log", "node", "--broker", broker.url, cwd=home, **options)
            started.append(stack.enter_context(node))
        return started[-count:]

    with ExitStack() as stack:
        yield start


def external(broker):
    return "--engine", "external", "--broker", broker.url


def test_nodes_come_in_any_order_a_spare_takes_up_a_restart_and_all_exit(
    tmp_path, broker, start_nodes
):
    crash = 'fault=[{kind="crash",period=2,phase="sensing",target=1,duration_periods=1}]'
    scenario = (*FOUR, "--periods", 5, "--set", crash)
    nodes = start_nodes(2)
    with Running(tmp_path / "run", *scenario, *external(broker), "--pace", 1) as run:
        wait_for(lambda: "waiting for the broker" in run.said, "the orchestrator")
        broker.start()
        nodes += start_nodes(4)
        assert "4 of 4 nodes joined" in run.ends_with(0)
    assert sorted(node.process.wait(30) for node in nodes) == [-signal.SIGKILL, 0, 0, 0, 0, 0]
    assert_same_csv_files(run.out, in_memory(tmp_path / "memory", *scenario))
    states = [rows[1].state for rows in RunFolder(run.out).states()]
    assert [state == "down" for state in states] == [False, True, True, False, False]


def test_the_join_times_out_saying_how_many_came(tmp_path, broker, start_nodes):
    broker.start()
    nodes = start_nodes(2)
    run = ("run", *FOUR, *external(broker), "--join-timeout", 8, "--out", tmp_path / "run")
    assert "only 2 of 4 nodes came in 8 s" in cli(*run, status=3).stderr
    for node in nodes:
        node.ends_with(0)


def test_a_node_of_another_version_is_refused(tmp_path, broker, start_nodes):
    broker.start()
    (tmp_path / "sitecustomize.py").write_text("import peconet_broker as b; b.VERSION = '0.0.1'")
    (node,) = start_nodes(1, env=os.environ | {"PYTHONPATH": str(tmp_path)})
    with Running(tmp_path / "run", *FOUR, *external(broker)) as run:
        assert "has peconet 0.0.1, but the orchestrator has" in node.ends_with(2)
        wait_for(lambda: "has peconet 0.0.1" in run.said, "the orchestrator's message")


def test_a_stopped_node_that_wakes_later_leaves_without_disturbing_the_run(
    tmp_path, broker, start_nodes
):
    broker.start()
    nodes = {node.process.pid: node for node in start_nodes(4)}
    with Running(tmp_path / "run", *FOUR, *external(broker), "--periods", 10, "--pace", 0.3) as run:
        run.wait_for_period(1)
        sleeper = nodes[run.pids()[2]]
        sleeper.process.send_signal(signal.SIGSTOP)
        wait_for(lambda: "no answer from sensor 2" in run.said, "the failure to be noticed")
        sleeper.process.send_signal(signal.SIGCONT)
        sleeper.ends_with(0)
        run.ends_with(0)
    assert [event.sensors for event in RunFolder(run.out).faults()] == [(2,)]
    cli("replay", run.out, "--out", tmp_path / "again")
    assert_same_csv_files(run.out, tmp_path / "again")


def test_a_node_with_no_run_to_join_gives_up(broker):
    broker.start()
    said = cli("node", "--broker", broker.url, "--patience", 2, status=3).stderr
    assert "no orchestrator in pool 'default'" in said
