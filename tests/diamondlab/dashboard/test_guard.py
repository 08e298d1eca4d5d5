import re
import signal
import socket

import aiohttp
import psutil
import pytest
from commands import alive, until
from dashboard_client import page_of, served
from yarl import URL

from diamondlab.dashboard import server

EVERYTHING = [
    ("GET", "/"),
    ("GET", "/static/main.js"),
    ("GET", "/socket"),
    ("GET", "/result.json"),
    ("GET", "/files/a/picture"),
    ("PUT", "/files/a"),
]


async def statuses(http, **headers):
    return {(await http.request(*each, headers=headers)).status for each in EVERYTHING}


async def test_loopback_names_work_on_any_port_as_behind_docker(diamond_testbed):
    async with served(diamond_testbed) as http:
        for host in ("localhost:9999", "LOCALHOST", "127.0.0.1:80", "[::1]:8080"):
            headers = {"Host": host, "Origin": f"http://{host}"}
            assert (await http.get("/", headers=headers)).status == 200
            async with http.ws_connect("/socket", headers=headers) as link:
                assert "settings" in await link.receive_json()


async def test_other_host_names_are_refused(diamond_testbed):
    async with served(diamond_testbed) as http:
        for host in ("other.test", "localhost.other.test", "localhost@other.test", "192.0.2.1", ""):
            assert await statuses(http, Host=host) == {403}


async def test_other_pages_are_refused_even_on_this_machine(diamond_testbed):
    async with served(diamond_testbed) as http:
        for origin in ("http://other.test", "http://127.0.0.1:1", "null"):
            assert await statuses(http, Origin=origin) == {403}
            with pytest.raises(aiohttp.WSServerHandshakeError, match="403"):
                await http.ws_connect("/socket", origin=origin)


async def test_a_token_guards_everything_and_then_leaves_the_address(diamond_testbed):
    async with served(diamond_testbed, token="open sésame") as http:
        assert await statuses(http) == {401}
        assert (await http.get("/", params={"token": "open sesame"})).status == 401
        assert await statuses(http, Host="192.0.2.1:8080") == {401}
        assert await statuses(http, Host="other.test") == {403}
        reply = await http.get("/", params={"token": "open sésame"})
        assert (reply.status, reply.url.query_string) == (200, "")
        assert "HttpOnly" in reply.history[0].headers["Set-Cookie"]
        async with page_of(http) as page:
            assert page["plan"]["strategy"] == "combined"


async def test_the_page_may_load_only_its_own_files_and_no_others_are_served(diamond_testbed):
    async with served(diamond_testbed) as http:
        reply = await http.get("/")
        policy = reply.headers["Content-Security-Policy"]
        assert set(re.findall(r" ([^ ;]+)(?:;|$)", policy)) == {"'none'", "'self'"}
        assert "default-src 'none'" in policy and "frame-ancestors 'none'" in policy
        for path in re.findall(r'"(/static/[^"]+)"', await reply.text()):
            assert (await http.get(path)).status == 200
        for path in ("/static/..%2Fserver.py", "/static/../server.py", "/files/c/picture"):
            assert (await http.get(URL(path, encoded=True))).status == 404


async def test_the_number_of_browsers_is_limited(diamond_testbed, monkeypatch):
    monkeypatch.setattr(server, "MAX_BROWSERS", 1)
    async with served(diamond_testbed) as http, page_of(http):
        with pytest.raises(aiohttp.WSServerHandshakeError, match="503"):
            await http.ws_connect("/socket")


async def address_of(serving):
    await until(lambda: "\n" in serving.stdout or serving.process.poll() is not None)
    assert serving.stdout.startswith("Dashboard: http://"), serving.stderr
    return URL(serving.stdout.split()[1])


async def test_serve_listens_on_loopback_and_leaves_nothing_when_stopped_mid_run(command):
    serving = command("serve", "--port", 0)
    url = await address_of(serving)
    sockets = psutil.Process(serving.process.pid).net_connections()
    assert [s.laddr for s in sockets if s.status == "LISTEN"] == [("127.0.0.1", url.port)]
    children = list(serving.children().values())
    async with aiohttp.ClientSession(url) as http, page_of(http) as page:
        await page.ask("begin", activity="send")
        await page.flowing()
        serving.process.terminate()
        assert await serving.status() == 0
    assert (len(children), alive(children), serving.stderr) == (6, [], "")


@pytest.mark.parametrize(("flags", "status"), [([], 401), (["--no-token"], 200)])
async def test_beyond_loopback_a_token_is_made_up_unless_waived(
    command, diamond_testbed, flags, status
):
    broker = diamond_testbed.broker
    serving = command("serve", "--host", "0.0.0.0", "--port", 0, "--broker", broker, *flags)
    url = (await address_of(serving)).with_host("127.0.0.1")
    async with aiohttp.ClientSession(cookie_jar=aiohttp.CookieJar(unsafe=True)) as http:
        assert (await http.get(url.with_query(None))).status == status
        assert (await http.get(url)).status == 200
    serving.process.send_signal(signal.SIGINT)
    assert await serving.status() == 0


async def test_a_taken_port_names_the_flag(command, diamond_testbed):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        await command("serve", "--port", port, "--broker", diamond_testbed.broker).stops("--port")
