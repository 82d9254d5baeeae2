"""Runs the compose file's command lines as plain processes, with container paths and addresses made local."""

import os
import re
import shutil
import subprocess

import httpx
import yaml

from tests.deploy.files import DEPLOY, SECRETS, compose_services
from tests.support.processes import PATIENCE_SECONDS, Processes, Service, wait_until
from tests.support.servers import free_port
from tests.support.tools import need


class Stack(Processes):
    """Redis, the worker, two replicas of the service, and Prometheus."""

    def __init__(self, folder):
        super().__init__(folder)
        need("redis-server")
        need("prometheus")
        self._services = compose_services()
        self._redis_port, self._prometheus_port = free_port(), free_port()
        self.prometheus_config = folder / "prometheus-config/prometheus.yml"
        # Only the replicas allow it, so that a pool can have `notify` and nothing is sent.
        self.notify_origin = f"http://127.0.0.1:{self._prometheus_port}"
        self._moves = {
            "@redis:6379": f"@127.0.0.1:{self._redis_port}",
            "0.0.0.0:9090": f"127.0.0.1:{self._prometheus_port}",
            "0.0.0.0": "127.0.0.1",
            "/etc/redis": str(DEPLOY / "kubernetes"),
            "/etc/prometheus": str(self.prometheus_config.parent),
            "/run/olum": str(folder),
            "=/prometheus": f"={folder}/prometheus-data",
            "/data": str(folder),
            "$$": "$",
        }

    def up(self):
        self._start_program("redis", "--bind", "127.0.0.1", "--port", str(self._redis_port))
        wait_until(lambda: self.redis_cli("ping") == ["PONG"], "Redis")
        command, environment = self._line("worker")
        self.start(*command, env=environment)
        command, environment = self._line("service")
        environment["OLUM_NOTIFY_ORIGIN"] = self.notify_origin
        self.replicas = [self.start(*command, "--port", "0", env=environment, kind=Service) for _ in range(2)]
        for replica in self.replicas:
            replica.wait_until_ready().http.headers["Authorization"] = f"Bearer {SECRETS['OLUM_API_KEY']}"
        self._configure_prometheus()
        self._start_program("prometheus")
        url = f"http://127.0.0.1:{self._prometheus_port}"
        self.prometheus = self.enter_context(httpx.Client(base_url=url, timeout=PATIENCE_SECONDS, trust_env=False))
        wait_until(self._prometheus_is_ready, "Prometheus")
        return self

    def query(self, expression):
        answer = self.prometheus.get("/api/v1/query", params={"query": expression})
        assert answer.is_success, answer.text
        return answer.json()["data"]["result"]

    def redis_cli(self, *words):
        command = ["redis-cli", "-p", str(self._redis_port), *words]
        environment = os.environ | self._line("redis")[1]
        return subprocess.run(command, env=environment, capture_output=True, text=True).stdout.split()

    def _moved(self, text):
        return re.sub("|".join(map(re.escape, self._moves)), lambda match: self._moves[match[0]], text)

    def _line(self, name):
        service = self._services[name]
        command = [self._moved(word) for word in service.get("entrypoint", []) + service["command"]]
        return command, {key: self._moved(value) for key, value in service["environment"].items() if value}

    def _start_program(self, name, *more):
        command, environment = self._line(name)
        process = self.enter_context(subprocess.Popen([*command, *more], env=os.environ | environment))
        self.callback(process.kill)

    def _configure_prometheus(self):
        shutil.copytree(DEPLOY / "prometheus", self.prometheus_config.parent)
        config = yaml.safe_load(self._moved(self.prometheus_config.read_text()))
        config["global"] = {"scrape_interval": "1s", "evaluation_interval": "1s"}
        targets = [replica.url.removeprefix("http://") for replica in self.replicas]
        config["scrape_configs"][0]["static_configs"] = [{"targets": targets}]
        self.prometheus_config.write_text(yaml.safe_dump(config))

    def _prometheus_is_ready(self):
        try:
            return self.prometheus.get("/-/ready").is_success
        except httpx.TransportError:
            return False
