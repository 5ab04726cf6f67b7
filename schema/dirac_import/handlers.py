"""The executing agent's `OperationHandlers` as `[requests.handlers.TYPE]` sections."""

from collections.abc import Callable, Collection

from gridwarden.schema.config.requests import HandlerSection
from gridwarden.schema.dirac_cfg import Section, option, section_at, subsections, values
from gridwarden.schema.dirac_import.draft import Draft, Table
from gridwarden.schema.dirac_import.source import Source

_LOG_LEVELS = {
    "debug": ("DEBUG", "VERBOSE"),
    "info": ("INFO", "NOTICE"),
    "warning": ("WARN", "WARNING"),
    "error": ("ERROR", "EXCEPTION", "ALWAYS", "FATAL"),
}


def _seconds(text: str) -> str:
    return f"{text}s"


def _log_level(text: str) -> str:
    return next((ours for ours, theirs in _LOG_LEVELS.items() if text.upper() in theirs), text)


def _is_true(text: str) -> bool:
    return text.lower() in ("true", "yes", "y", "1")


_Options = dict[str, tuple[str, Callable[[str], object]]]
_COMMON: _Options = {
    "MaxAttempts": ("max_attempts", lambda text: int(text) if text.isdecimal() else text),
    "TimeOut": ("timeout", _seconds),
    "TimeOutPerFile": ("timeout_per_file", _seconds),
    "LogLevel": ("log_level", _log_level),
}
_OF_REPLICATION: _Options = {
    "FTSMode": ("FTSMode", _is_true),
    "FTSBannedGroups": ("FTSBannedGroups", values),
}


def import_handlers(source: Source, draft: Draft, runnable: Collection[str]) -> None:
    """`runnable` names the operation types that gridwarden has a handler for."""
    agent = section_at(source.system("RequestManagement"), "Agents", "RequestExecutingAgent")
    for kind, handler in subsections(section_at(agent, "OperationHandlers")).items():
        place = f"OperationHandlers/{kind}"
        if kind in runnable:
            section = _section(draft, place, handler, kind)
        else:
            section = {"external": True}
            draft.omit(place, "is marked external: keep DIRAC's executing agent running for it")
        if section.get("FTSMode") and "fts" not in draft.settings:
            del section["FTSMode"]
            draft.omit(f"{place}/FTSMode", "the file names no FTS server; add an [fts] section")
        if section:
            draft.table("requests", "handlers")[kind] = section


def _section(draft: Draft, place: str, handler: Section, kind: str) -> Table:
    known = _COMMON | (_OF_REPLICATION if kind == "ReplicateAndRegister" else {})
    section: Table = {}
    for name in handler:
        text = option(handler, name)
        if name in known:
            key, read = known[name]
            if draft.is_valid(f"{place}/{name}", HandlerSection, {key: read(text)}):
                section[key] = read(text)
        elif name == "Location":
            if not text.startswith(("DIRAC/", "DIRAC.")):
                draft.omit(f"{place}/{name}", f"gridwarden's own handler runs in place of {text}")
        elif name != "DMMode" or not _is_true(text):
            draft.omit(f"{place}/{name}", "has no counterpart")
    return section
