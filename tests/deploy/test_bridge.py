"""The bridge's files agree with its example config. test_stack.py runs that config."""

import re
import sys

import yaml

from tests.deploy.files import DEPLOY, adapted, check, composed, pod_of

CONFIG = (DEPLOY / "bridge/bridge.yaml").read_text()
FOLDER = "/etc/sensorjury-bridge"
STATE_FOLDER = yaml.safe_load(CONFIG)["alarms"]["state_file"].rpartition("/")[0]


def test_systemd_understands_the_unit_and_makes_its_state_folder(tmp_path):
    unit = tmp_path / "sensorjury-bridge.service"
    installed = {"/opt/sensorjury/bin/sensorjury": sys.executable}
    unit.write_text(adapted(DEPLOY / "systemd" / unit.name, installed))
    check("systemd-analyze", "verify", "--recursive-errors=no", unit)
    assert "/var/lib/" + re.search(r"StateDirectory=(.*)", unit.read_text())[1] == STATE_FOLDER


def test_kubernetes_mounts_every_file_that_the_config_names():
    pod = pod_of("bridge.yaml")
    [container] = pod["containers"]
    volumes = {volume["name"]: volume for volume in pod["volumes"]}
    mounted = {mount["mountPath"]: volumes[mount["name"]] for mount in container["volumeMounts"]}
    _, tokens = mounted[FOLDER]["projected"]["sources"]
    paths = {item["path"] for item in tokens["secret"]["items"]}
    assert paths == set(re.findall(r"\{file: (.*)\}", CONFIG))
    assert "persistentVolumeClaim" in mounted[STATE_FOLDER]
    assert set(re.findall(r"\{env: (.*)\}", CONFIG)) <= {each["name"] for each in container["env"]}


def test_in_the_cluster_the_bridge_knows_every_replica_and_keeps_its_state():
    services = composed(DEPLOY / "cluster/compose.yml")
    bridge = services["bridge"]
    replicas = {name for name, each in services.items() if "serve" in each.get("command", ())}
    assert set(re.findall(r"//([\w-]+)", bridge["environment"]["SENSORJURY_URL"])) == replicas
    targets = [v["target"] if isinstance(v, dict) else v.split(":")[1] for v in bridge["volumes"]]
    assert set(targets) == {bridge["command"][1], f"{FOLDER}/tokens", STATE_FOLDER}
