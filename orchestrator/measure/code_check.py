"""Noticing a process whose code is not the code that is installed here."""

from __future__ import annotations

from channel.gains import Model
from schemes import registry
from transport import source
from transport.messages.reports import Loaded, LoadedPlugIn

_STALE = "diamondlab has changed on the disk, and its old code is still running. Restart"
_OTHER_SOURCE = "diamondlab is not the same on every machine. Install this one's for"
_OTHER_PLUG_IN = "the plug-in {} is not the same on every machine. Install this one's for"


class CodeCheck:
    def __init__(self, model: Model) -> None:
        self._model = model
        #: By each complaint, the processes that it is true of.
        self._found: dict[str, set[str]] = {}
        self._installed = source.installed()
        if self._installed != source.LOADED:
            self._note(_STALE, "this program")

    def take(self, name: str, report: Loaded | LoadedPlugIn) -> None:
        name = "the channel" if name == "channel" else name
        if isinstance(report, LoadedPlugIn):
            if report.digest != registry.loaded_digest(self._model, report.strategy):
                self._note(_OTHER_PLUG_IN.format(report.strategy), name)
        elif report.stale:
            self._note(_STALE, name)
        elif report.digest != self._installed:
            self._note(_OTHER_SOURCE, name)

    def _note(self, complaint: str, name: str) -> None:
        self._found = self._found | {complaint: {*self._found.get(complaint, ()), name}}

    @property
    def warnings(self) -> list[str]:
        return [f"{what}: {', '.join(sorted(who))}" for what, who in sorted(self._found.items())]
