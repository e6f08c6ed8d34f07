"""Kubernetes and Swarm, without a cluster."""

import os
import re
import shutil
import subprocess

import kubernetes_validate
import pytest
import yaml

from support import ROOT, cli, need

DEPLOY = ROOT / "deploy"


@pytest.fixture(scope="module")
def objects(tmp_path_factory):
    """What a user gets after changing NODES, and nothing else."""
    copy = tmp_path_factory.mktemp("kustomize") / "deploy"
    shutil.copytree(DEPLOY, copy, ignore=shutil.ignore_patterns(".stacks"))
    file = copy / "kustomization.yaml"
    file.write_text(file.read_text().replace("NODES=200", "NODES=37"))
    built = subprocess.check_output([need("kubectl"), "kustomize", copy], text=True)
    return list(yaml.safe_load_all(built))


def of_kind(objects, *kinds):
    return {one["metadata"]["name"]: one for one in objects if one["kind"] in kinds}


def pods(objects):
    holders = of_kind(objects, "Pod", "Job", "Deployment")
    return {name: one["spec"].get("template", one) for name, one in holders.items()}


@pytest.mark.parametrize("version", ["1.32", "1.36"])
def test_the_manifests_fit_the_schemas(objects, version):
    for one in objects:
        kubernetes_validate.validate(one, version, strict=True)
    job = of_kind(objects, "Job")["node"]
    with pytest.raises(kubernetes_validate.ValidationError):
        kubernetes_validate.validate(job | {"spec": job["spec"] | {"size": 1}}, version, True)


def test_the_node_count_is_the_one_thing_to_set(objects, tmp_path):
    job = of_kind(objects, "Job")["node"]["spec"]
    assert job["parallelism"] == job["completions"] == 37
    container = pods(objects)["orchestrator"]["spec"]["containers"][0]
    settings = of_kind(objects, "ConfigMap")[container["envFrom"][0]["configMapRef"]["name"]]
    arguments = [
        re.sub(r"\$\((\w+)\)", lambda m: settings["data"][m[1]], a) for a in container["args"]
    ]
    assert "--nodes=37" in arguments
    # All options are parsed before the first file is read.
    assert "/scenario/scenario.toml" in cli(*arguments, status=2, cwd=tmp_path).stderr


def test_every_name_leads_somewhere(objects):
    maps, labels = of_kind(objects, "ConfigMap"), []
    for pod in pods(objects).values():
        labels.append(pod["metadata"]["labels"])
        volumes = {volume["name"]: volume for volume in pod["spec"]["volumes"]}
        for mount in (m for one in pod["spec"]["containers"] for m in one["volumeMounts"]):
            if source := volumes[mount["name"]].get("configMap"):
                files = maps[source["name"]]["data"]
                assert "subPath" not in mount or mount["subPath"] in files
    services = of_kind(objects, "Service")
    assert services.keys() == {"broker", "orchestrator", "prometheus", "grafana"}
    for service in services.values():
        assert service["spec"]["selector"] in labels
        assert "type" not in service["spec"]  # Reached only from inside the cluster.


def test_all_three_stacks_pin_the_same_images(objects):
    ours = {one["image"] for pod in pods(objects).values() for one in pod["spec"]["containers"]}
    for file in "compose.yaml", "swarm.yaml":
        assert set(re.findall(r"image: \$\{\w+:-(.*)\}", (DEPLOY / file).read_text())) == ours
    assert all(re.search(r":v?\d+\.\d+\.\d+$", image) for image in ours - {"peconet:local"})


def test_docker_accepts_the_swarm_stack():
    names = set(re.findall(r"\$\{(PECONET_\w+)\}", (DEPLOY / "swarm.yaml").read_text()))
    settings = dict.fromkeys(names, "/x") | {"PECONET_NODES": "37"}
    command = [need("docker"), "stack", "config", "--compose-file", DEPLOY / "swarm.yaml"]
    services = yaml.safe_load(subprocess.check_output(command, env=os.environ | settings))[
        "services"
    ]
    assert services["node"]["deploy"]["replicas"] == 37
    assert "volumes" not in services["node"]
    assert not any("ports" in service for service in services.values())
