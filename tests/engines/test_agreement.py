"""The engines agree, and what the process engine does is really MQTT between processes."""

import os
from collections import Counter

import msgpack
import psutil
import pytest

from live import SMALL, Mosquitto, Running, bystander, in_memory
from peconet import open_run
from peconet.runs.folder import RunFolder
from support import assert_same_csv_files, cli, need


@pytest.mark.parametrize("broker", ["mosquitto", "amqtt"])
def test_a_whole_life_is_byte_identical_on_processes_and_in_memory(tmp_path, broker):
    if broker == "mosquitto":
        need("mosquitto")
    scenario = ("--nodes", 60, "--set", "clock.cpu=counted", "--set", "sensors.energy_j=[90,200]")
    scenario += ("--set", "radio.loss=0.05")
    chosen = os.environ | {"PECONET_PRIVATE_BROKER": broker}
    cli("run", *scenario, "--out", tmp_path / "real", env=chosen)
    assert_same_csv_files(tmp_path / "real", in_memory(tmp_path / "memory", *scenario))
    results = open_run(tmp_path / "real")
    assert results.summary["private_broker"] == broker
    assert results.periods[-1].coverage_pct < 50 <= results.periods[-2].coverage_pct
    assert results.summary["compute_j"] > 0


def test_a_bystander_sees_the_packets_of_distinct_processes_on_subregion_topics(tmp_path):
    with (
        Mosquitto(tmp_path) as broker,
        bystander(broker.port, "peconet/+/region/#") as (_, seen),
        Running(
            tmp_path / "run", *SMALL, "--periods", 3, "--pace", 1, "--broker", broker.url
        ) as run,
    ):
        run.wait_for_period(1)
        pids = run.pids()
        for pid in pids.values():
            (connection,) = psutil.Process(pid).net_connections("tcp")
            assert connection.raddr.port == broker.port
        run.ends_with(0)
    assert len(set(pids.values()) - {run.process.pid}) == 12

    folder = RunFolder(run.out)
    sites, frames = folder.deployment.sites, {}
    for message in seen:
        frame = msgpack.unpackb(message.payload)
        subregion = sites[frame["sender"]].subregion
        assert message.topic == f"peconet/{frame['run']}/region/{subregion}/{frame['kind']}"
        frames[frame["period"], frame["sender"], frame["kind"]] = frame["body"]
    assert Counter(kind for _, _, kind in frames) == {"info": 3 * 12, "active-sleep": 3 * 2}
    for states in folder.states():
        told = [frames[s.period, s.id, "active-sleep"][0] for s in states if s.leader]
        assert {k for active in told for k in active} == {
            s.id for s in states if s.state == "active"
        }
    assert frames[1, 5, "info"][1:5] == [sites[5].energy_j, 5, sites[5].x_m, sites[5].y_m]


def test_two_runs_share_a_broker(tmp_path):
    both = (*SMALL, "--periods", 20)
    with (
        Mosquitto(tmp_path) as broker,
        Running(tmp_path / "1", *both, "--pace", 0.2, "--seed", 1, "--broker", broker.url) as one,
        Running(tmp_path / "2", *both, "--pace", 0.2, "--seed", 2, "--broker", broker.url) as two,
    ):
        for seed, run in (1, one), (2, two):
            run.ends_with(0)
            assert_same_csv_files(run.out, in_memory(tmp_path / f"m{seed}", *both, "--seed", seed))
