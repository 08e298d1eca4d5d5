"""Commands typed as a user would type them, some of which are left running."""

import json
import os
import shlex
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

PATIENCE = 120


def until(condition, what, seconds=PATIENCE):
    """The condition's first true value. `what` says what was awaited, or returns that."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited in vain: {what() if callable(what) else what}"
        time.sleep(0.05)
    return value


def free_ports(count):
    with ExitStack() as stack:
        sockets = [
            stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)
        ]
        return [each.getsockname()[1] for each in sockets]


def secrets_of(keys):
    """Every form in which a secret of these keys might be printed."""
    stored = json.loads((keys.folder / "keys.json").read_text())
    return [
        *(stored[name] for name in ("mqtt_password", "channel_secret", "node_secret")),
        keys.channel_secret.decode(),
        keys.node_secret.decode(),
        (keys.folder / "broker-key.pem").read_text().splitlines()[2],
    ]


class Command:
    """A process whose output can be read while it runs."""

    def __init__(self, words, folder, log, env):
        self.words = words
        self._out, self._err = log.with_suffix(".out"), log.with_suffix(".err")
        with self._out.open("wb") as out, self._err.open("wb") as err:
            self.process = subprocess.Popen(
                words, cwd=folder, env=env, stdin=subprocess.DEVNULL, stdout=out, stderr=err
            )

    @property
    def stdout(self):
        return self._out.read_text(errors="replace")

    @property
    def output(self):
        return self.stdout + self._err.read_text(errors="replace")

    @property
    def running(self):
        return self.process.poll() is None

    def says(self, text, seconds=PATIENCE):
        until(lambda: text in self.output or not self.running, lambda: self.output, seconds)
        assert text in self.output, self.output
        return self

    def exits(self, status=0, seconds=PATIENCE):
        until(lambda: not self.running, lambda: self.output, seconds)
        assert self.process.returncode == status, self.output
        assert "Traceback" not in self.output, self.output
        return self


class Shell:
    """Starts commands in one folder, and ends those that still run when its `with` does."""

    def __init__(self, folder, prefix=(), env=None):
        self.folder = Path(folder)
        self.commands = []
        self._prefix = list(prefix)
        self._logs = self.folder.with_name(self.folder.name + "-logs")
        self.folder.mkdir(exist_ok=True)
        self._logs.mkdir()
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"], "/usr/sbin"])
        self._env = os.environ | {"PATH": path, "COLUMNS": "200"} | (env or {})
        for name in ("DIAMONDLAB_BROKER", "DIAMONDLAB_KEYS"):
            self._env.pop(name, None)

    def start(self, line):
        log = self._logs / str(len(self.commands))
        command = Command(self._prefix + shlex.split(line), self.folder, log, self._env)
        self.commands.append(command)
        return command

    def run(self, line, status=0, seconds=PATIENCE):
        return self.start(line).exits(status, seconds)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for command in self.commands:
            command.process.kill()
        for command in self.commands:
            command.process.wait()
