"""Every name that a program written against release 1 could use is still there."""

import dataclasses
import inspect
import json
from functools import cache
from pathlib import Path

import pytest
import typer.main
from commands import DEMO
from dashboard_client import SMALL, opened
from typer.testing import CliRunner

import diamondlab
from diamondlab.cli.app import app

PINNED = json.loads(Path(__file__).with_name("surface.json").read_text("utf-8"))

TINY = DEMO | {"blocks": 2, "block_symbols": 256}
QPSK = TINY | {"strategy": "amplify-uncoded", "channel": {"snr_db": [12] * 8}}


def parameters(function):
    """Each parameter as "name", "*name" if it is keyword-only, and "=default" if it has one."""
    return [
        "*" * (p.kind is p.KEYWORD_ONLY) + p.name + f"={p.default!r}" * (p.default is not p.empty)
        for p in inspect.signature(function).parameters.values()
    ]


def members(thing):
    """What is public in a function or class: each method's parameters, and None for attributes."""
    if not inspect.isclass(thing):
        return {"()": parameters(thing)}
    found = (
        {f.name: None for f in dataclasses.fields(thing)} if dataclasses.is_dataclass(thing) else {}
    )
    found |= dict.fromkeys(getattr(thing, "model_fields", ()))
    for owner in thing.__mro__:
        if owner.__module__.split(".")[0] in ("builtins", "typing", "abc", "pydantic"):
            continue
        for name in vars(owner):
            if not name.startswith("_") or name in ("__init__", "__enter__", "__aenter__"):
                member = getattr(thing, name, None)
                found[name] = parameters(member) if inspect.isroutine(member) else None
    return {name: found[name] for name in found if not name.startswith("model_")}


@cache
def exported():
    noisy = {"impairments": {"flip_probability": 0.1}}
    scenario = diamondlab.Scenario.from_dict(TINY | noisy | {"events": [noisy | {"block": 1}]})
    things = {name: getattr(diamondlab, name) for name in PINNED["python"] if "." not in name} | {
        "Result.ab": type(diamondlab.run(TINY, in_process=True).ab),
        "Scenario.channel": type(scenario.channel),
        "Scenario.impairments": type(scenario.impairments),
        "Scenario.events[]": type(scenario.events[0]),
    }
    return {name: members(thing) for name, thing in things.items()}


def commands():
    """Each command's arguments in order, and its flags with their defaults and variables."""
    group = typer.main.get_command(app)
    return {
        name: {
            "arguments": [p.required for p in command.params if p.param_type_name == "argument"],
            "flags": {
                flag: {"default": p.default, "variable": p.envvar, "required": p.required}
                for p in command.params
                if p.param_type_name == "option"
                for flag in (*p.opts, *p.secondary_opts)
            },
        }
        for name, command in {"diamondlab": group, **group.commands}.items()
    }


def key_paths(data, prefix=""):
    if isinstance(data, list):
        return {path for item in data for path in key_paths(item, f"{prefix}[]")}
    if not isinstance(data, dict):
        return set()
    paths = {f"{prefix}.{key}".lstrip("."): item for key, item in data.items()}
    return {*paths, *(inner for path, item in paths.items() for inner in key_paths(item, path))}


def printed(line, folder):
    outcome = CliRunner().invoke(app, [*line.format(folder=folder).split(), "--json"])
    assert outcome.exit_code == 0, outcome.output
    return json.loads(outcome.stdout)


@pytest.mark.parametrize("name", PINNED["python"])
def test_each_public_name_takes_the_arguments_that_it_took(name):
    now = exported()[name]
    for member, old in PINNED["python"][name].items():
        assert member in now
        if old is not None:
            new = now[member]
            by_position = [p for p in old if not p.startswith("*")]
            for was, has in zip(by_position, new[: len(by_position)], strict=True):
                assert has == was or has.startswith(f"{was}="), member
            assert {p.lstrip("*") for p in old[len(by_position) :]} <= {p.lstrip("*") for p in new}
            known = {p.lstrip("*").partition("=")[0] for p in old}
            assert all("=" in p or p.lstrip("*") in known for p in new), member


@pytest.mark.parametrize("name", PINNED["commands"])
def test_each_command_takes_the_flags_that_it_took(name):
    old, new = PINNED["commands"][name], commands()[name]
    assert len(new["arguments"]) >= len(old["arguments"])
    assert sum(new["arguments"]) <= sum(old["arguments"])
    for flag, was in old["flags"].items():
        assert new["flags"][flag]["variable"] == was["variable"], flag
        assert was["default"] is None or new["flags"][flag]["default"] == was["default"], flag
    for flag, has in new["flags"].items():
        assert not has["required"] or old["flags"][flag]["required"], flag


@pytest.mark.parametrize("line", PINNED["printed"])
def test_a_commands_json_has_the_keys_that_it_had(line, tmp_path):
    assert not {*PINNED["printed"][line]} - key_paths(printed(line, tmp_path))


def results():
    return {
        "deterministic": diamondlab.run(TINY, in_process=True).to_dict(),
        "gaussian": diamondlab.run(QPSK, in_process=True).to_dict(),
        "transfer": diamondlab.run(TINY, in_process=True, send_a=b"hello").to_dict(),
    }


def test_a_result_has_the_keys_that_it_had():
    for kind, result in results().items():
        assert not {*PINNED["results"][kind]} - key_paths(result), kind


async def test_status_has_the_keys_that_it_had(diamond_testbed, command):
    status = command("status", "--broker", diamond_testbed.broker, "--json")
    assert await status.status() == 0
    assert not {*PINNED["status"]} - key_paths(status.json)


async def dashboard_tour(testbed):
    """Send every command and ask for every route. Gives the keys of all that the page was told."""
    async with opened(testbed, SMALL | {"blocks": 3}, adapting=True) as page:
        await page.perform("once")
        keys = key_paths(page.state)
        for message in PINNED["dashboard"]["commands"]:
            await page.socket.send_json(message)
            assert await page.answer() is None, message
        await page.perform("send")
        for route in PINNED["dashboard"]["routes"]:
            method, path = route.split()
            async with page.http.request(method, path, data=b"x" * (method == "PUT")) as reply:
                assert reply.ok, route
        return keys | key_paths(page.state)


async def test_the_dashboard_has_its_routes_commands_and_keys(diamond_testbed):
    assert not {*PINNED["dashboard"]["state"]} - await dashboard_tour(diamond_testbed)
