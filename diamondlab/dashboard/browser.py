"""One browser's WebSocket: commands in, and out the parts of the state that have changed."""

from __future__ import annotations

import asyncio
import json
from contextlib import suppress
from typing import Any

from aiohttp import WSMsgType, web

from diamondlab.dashboard.console import Console
from orchestrator.errors import ScenarioError

REFRESH_SECONDS = 0.1


class Browser:
    def __init__(self, socket: web.WebSocketResponse, console: Console) -> None:
        self._socket = socket
        self._console = console
        self._told: dict[str, Any] = {}
        self._serial = 0

    async def attend(self) -> None:
        """Until it leaves. Each command is answered with a "refusal", or None, and its effects."""
        refreshing = asyncio.create_task(self._refresh())
        try:
            async for message in self._socket:
                if message.type == WSMsgType.TEXT:
                    await self._tell(refusal=await self._obey(message.data))
        finally:
            refreshing.cancel()

    async def _obey(self, text: str) -> str | None:
        try:
            command = json.loads(text)
        except (ValueError, RecursionError):
            return "a command must be JSON"
        try:
            await self._console.obey(command)
        except ScenarioError as error:
            return str(error)
        return None

    async def _refresh(self) -> None:
        # Nothing is queued: a slow browser skips states, and holds up nobody else.
        while True:
            await self._tell()
            await asyncio.sleep(REFRESH_SECONDS)

    async def _tell(self, **news: Any) -> None:
        state = self._console.state()
        news |= {key: part for key, part in state.items() if self._told.get(key, ...) != part}
        self._told = state
        charted = self._console.experiment.readings.points
        if points := [point for point in charted if point["serial"] > self._serial]:
            news["points"], self._serial = points, points[-1]["serial"]
        if news:
            with suppress(ConnectionError):
                await self._socket.send_json(news)
