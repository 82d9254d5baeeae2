"""What the compose file, the image and the Kubernetes manifests promise."""

import re

import pytest
import yaml

from olum.cli.serve import command as serve
from tests.deploy.files import DEPLOY, ROOT, SECRETS, compose_config, compose_services

KUBERNETES = DEPLOY / "kubernetes"
PODS = {
    manifest["metadata"]["name"]: manifest["spec"]["template"]["spec"]
    for file in yaml.safe_load((KUBERNETES / "kustomization.yaml").read_text())["resources"]
    for manifest in yaml.safe_load_all((KUBERNETES / file).read_text())
    if "template" in manifest["spec"]
}


@pytest.fixture(scope="module")
def services():
    return compose_services()


@pytest.mark.parametrize("missing", SECRETS)
def test_compose_has_no_default_secret(missing):
    result = compose_config({name: value for name, value in SECRETS.items() if name != missing})
    assert result.returncode != 0
    assert missing in result.stderr


def test_compose_publishes_on_loopback_only(services):
    ports = [port for service in services.values() for port in service.get("ports", [])]
    hosts = {port["host_ip"] if isinstance(port, dict) else port.split(":")[0] for port in ports}
    assert hosts == {"127.0.0.1"}


def test_compose_mounts_files_that_exist():
    sources = re.findall(r"- (\./[^:]+):", (ROOT / "docker-compose.yml").read_text())
    assert sources
    assert [source for source in sources if not (ROOT / source).exists()] == []


def test_the_build_context_is_exactly_what_the_image_copies():
    copies = re.findall(r"^COPY (?!--from)(.+) \S+$", (DEPLOY / "Dockerfile").read_text(), re.MULTILINE)
    allowed = re.findall(r"^!(.+)$", (ROOT / ".dockerignore").read_text(), re.MULTILINE)
    assert sorted(" ".join(copies).split()) == sorted(allowed)
    assert all((ROOT / path).exists() for path in allowed)


@pytest.mark.parametrize("name", PODS)
def test_pods_are_restricted_and_limited(name):
    pod = PODS[name]
    assert pod["securityContext"]["runAsNonRoot"]
    assert pod["securityContext"]["seccompProfile"] == {"type": "RuntimeDefault"}
    assert pod["enableServiceLinks"] is False
    for container in pod["containers"]:
        assert container["securityContext"]["allowPrivilegeEscalation"] is False
        assert container["securityContext"]["capabilities"] == {"drop": ["ALL"]}
        assert container["resources"]["limits"].keys() == {"cpu", "memory"}
        assert "ports" not in container or {"livenessProbe", "readinessProbe"} <= container.keys()


@pytest.mark.parametrize(("pod", "service"), [("olum", "service"), ("olum-worker", "worker")])
def test_kubernetes_runs_what_compose_runs(services, pod, service):
    (container,) = PODS[pod]["containers"]
    variables = {variable["name"] for variable in container["env"]} - {"REDIS_PASSWORD"}
    assert container["command"] == services[service]["command"]
    assert variables == services[service]["environment"].keys()
    assert variables <= {parameter.envvar for parameter in serve.params}
