"""Log lines: JSON for a service manager, readable text for a terminal."""

import logging
import re
import sys

import orjson
import structlog
from structlog.typing import EventDict, Processor, WrappedLogger

from gridwarden.schema.config.spine import LogFormat, LogSettings
from gridwarden.schema.text import storable

_URL_PASSWORD = re.compile(r"(://[^/:@\s]*:)[^/\s]+@")
_CONTROL = re.compile("[\0-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]")


def _hide_passwords(line: str) -> str:
    """Libraries quote URLs in their errors."""
    return _URL_PASSWORD.sub(r"\1***@", line) if "@" in line else line


def _defuse(_logger: WrappedLogger, _method: str, event: EventDict) -> EventDict:
    """Spell out control characters, with which a name could steer the terminal or fake a line."""
    for key, value in event.items():
        if isinstance(value, str):
            lines = value.split("\n") if key == "exception" else [value]
            spelt = (_CONTROL.sub(lambda found: repr(found[0])[1:-1], line) for line in lines)
            event[key] = "\n".join(spelt)
    return event


def _as_json(_logger: WrappedLogger, _method: str, event: EventDict) -> str:
    try:
        return orjson.dumps(event, default=str).decode()
    except orjson.JSONEncodeError:
        return orjson.dumps({key: storable(str(value)) for key, value in event.items()}).decode()


class _LibraryLog(logging.Handler):
    """Passes the libraries' warnings and errors on, so that every line has one format."""

    def emit(self, record: logging.LogRecord) -> None:
        log = structlog.get_logger()
        write = log.error if record.levelno >= logging.ERROR else log.warning
        write(record.getMessage(), logger=record.name, exc_info=record.exc_info)


def configure_logging(settings: LogSettings) -> None:
    on_terminal = sys.stderr.isatty()
    as_text = settings.format is LogFormat.TEXT or (
        settings.format is LogFormat.AUTO and on_terminal
    )
    render = structlog.dev.ConsoleRenderer(colors=on_terminal) if as_text else _as_json
    processors: list[Processor] = [
        structlog.contextvars.merge_contextvars,
        structlog.processors.add_log_level,
        structlog.processors.TimeStamper(fmt="%H:%M:%S" if as_text else "iso"),
        # Plain tracebacks: the prettier kinds show local variables, and so secrets.
        structlog.processors.format_exc_info,
        *([_defuse] if as_text else []),
        lambda logger, method, event: _hide_passwords(render(logger, method, event)),
    ]
    structlog.configure(
        processors=processors,
        wrapper_class=structlog.make_filtering_bound_logger(settings.level.value),
        logger_factory=structlog.WriteLoggerFactory(sys.stderr),
        cache_logger_on_first_use=True,
    )
    logging.basicConfig(handlers=[_LibraryLog()], level=logging.WARNING, force=True)
    for library in ("aiormq", "aio_pika"):  # Their outages are reported once, by the broker link.
        logging.getLogger(library).setLevel(logging.CRITICAL)
