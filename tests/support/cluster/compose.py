"""The Compose file in a copy of the tree, under a project name and ports of its own."""

import json
import os
import secrets
import shutil
import subprocess
from pathlib import Path

import pytest
from cluster.shell import Shell, free_ports, until

ROOT = Path(__file__).parents[3]
SERVICES = ("broker", "channel", "a", "b", "r1", "r2", "orchestrator")
#: Whoever cloned the repository: not root, and not the image's own user.
USER = 4321
BUILD_SECONDS = 1800


def docker(*words):
    return subprocess.run(["docker", *words], check=True, capture_output=True, text=True).stdout


def _works(*words):
    return shutil.which(words[0]) and subprocess.run(words, capture_output=True).returncode == 0


def _compose_command():
    if _works("docker", "info"):
        for words in (["docker", "compose"], ["docker-compose"]):
            if _works(*words, "version"):
                return " ".join(words)
    give_up = pytest.fail if os.environ.get("CI") else pytest.skip
    give_up("needs a running Docker with Compose")


class Project:
    def __init__(self, folder):
        self.command = _compose_command()
        self.name = f"diamondlab-test-{secrets.token_hex(3)}"
        self._own_image = f"diamondlab:{self.name}"
        self.mqtt_port, self.dashboard_port = free_ports(2)
        self.results = folder / "results"
        caches = shutil.ignore_patterns(".git", ".venv", ".*_cache", "__pycache__", "results")
        shutil.copytree(ROOT, folder, ignore=caches)
        self.results.mkdir()
        os.chown(self.results, USER, USER)
        settings = {
            "COMPOSE_PROJECT_NAME": self.name,
            "COMPOSE_HTTP_TIMEOUT": "300",
            # Name an image that exists to test it as it is, with no build.
            "DIAMONDLAB_IMAGE": os.environ.get("DIAMONDLAB_IMAGE", self._own_image),
            "DIAMONDLAB_MQTT_PORT": str(self.mqtt_port),
            "DIAMONDLAB_DASHBOARD_PORT": str(self.dashboard_port),
            "PYTHONUNBUFFERED": "1",
        }
        self.shell = Shell(folder, env=settings)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.shell.__exit__()
        with self.shell:
            self.run("down --volumes --remove-orphans")
        # Its layers stay as the build cache, which saves the next run some minutes.
        subprocess.run(
            ["docker", "image", "rm", "--no-prune", self._own_image], capture_output=True
        )

    def start(self, line):
        return self.shell.start(f"{self.command} {line}")

    def run(self, line, status=0):
        return self.start(line).exits(status, seconds=300)

    def up(self):
        """Start everything as a user does, and return when the demo is over."""
        up = self.start("up --no-color").says("Another run:", BUILD_SECONDS)
        for service in SERVICES:
            self.wait_until_healthy(service)
        return up

    def containers(self):
        """What `docker inspect` says of each service."""
        ids = docker("ps", "-aq", "--filter", f"label=com.docker.compose.project={self.name}")
        found = json.loads(docker("inspect", *ids.split())) if ids else []
        return {each["Config"]["Labels"]["com.docker.compose.service"]: each for each in found}

    def wait_until_healthy(self, service):
        def health():
            return self.containers()[service]["State"]["Health"]

        until(lambda: health()["Status"] == "healthy", lambda: f"{service}: {health()}")
