"""A dashboard in this process, and a client that does what its page does."""

import asyncio
from contextlib import asynccontextmanager

import aiohttp
from commands import DEMO, PATIENCE

from diamondlab.dashboard.server import dashboard
from diamondlab.dashboard.settings import Settings
from orchestrator.scenario.schema import Scenario

SMALL = DEMO | {"block_symbols": 2048, "blocks": 30}


class Page:
    """Keeps the state that the server sends."""

    def __init__(self, http, socket):
        self.http, self.socket = http, socket
        self.state = {"points": []}

    def __getitem__(self, part):
        return self.state.get(part)

    async def _take(self):
        news = await self.socket.receive_json(timeout=PATIENCE)
        kept = [] if "chart" in news else self.state["points"]
        self.state |= news | {"points": kept + news.get("points", [])}
        return news

    async def until(self, holds):
        async with asyncio.timeout(PATIENCE):
            while not holds():
                await self._take()

    async def ask(self, do, **details):
        """Send a command, and return why it was refused, if it was."""
        await self.socket.send_json({"do": do, **details})
        return await self.answer()

    async def answer(self):
        while "refusal" not in await self._take():
            pass
        return self["refusal"]

    async def perform(self, activity):
        """Begin an activity, and wait for its end."""
        assert await self.ask("begin", activity=activity) is None
        await self.until(lambda: self["activity"] == "idle" and not self["status"])

    async def flowing(self):
        """Wait for five more points on the charts."""
        enough = len(self["points"]) + 5
        await self.until(lambda: len(self["points"]) >= enough)

    async def upload(self, terminal, name, content):
        async with self.http.put(
            f"/files/{terminal}", params={"name": name}, data=content
        ) as reply:
            return reply.status

    async def result(self):
        return await (await self.http.get("/result.json")).json()


@asynccontextmanager
async def served(testbed, scenario=SMALL, pace=300, token=None, adapting=False, link=None):
    """An HTTP client of a dashboard."""
    settings = Settings.opening("mine.toml", Scenario.from_dict(scenario), adapting)
    async with (
        dashboard(testbed, settings, token=token, pace=pace, link=link) as port,
        aiohttp.ClientSession(
            f"http://127.0.0.1:{port}", cookie_jar=aiohttp.CookieJar(unsafe=True)
        ) as http,
    ):
        yield http


@asynccontextmanager
async def page_of(http):
    async with http.ws_connect("/socket") as socket:
        page = Page(http, socket)
        await page.until(lambda: page["status"] is not None and page["status"] != "planning")
        yield page


@asynccontextmanager
async def opened(testbed, scenario=SMALL, **options):
    async with served(testbed, scenario, **options) as http, page_of(http) as page:
        yield page
