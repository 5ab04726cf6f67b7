"""The URLs of a file: how they are spelt, and which name on a storage a catalog's PFN means."""

import string
from collections.abc import Sequence
from urllib.parse import quote, unquote, urlsplit

PLAIN_LETTERS = string.ascii_letters + string.digits + "/-._~+&=,@:()!"
"""What a URL's path holds without escapes."""

_FAMILIES = {"dav": "http", "davs": "http", "https": "http", "roots": "root", "xroot": "root"}


def family(url: str) -> str:
    """Equal for two URLs whose servers can copy to each other directly."""
    scheme = url.partition(":")[0].lower()
    return _FAMILIES.get(scheme, scheme)


def join(base: str, name: str) -> str:
    """The URL of `name` below the folder `base`."""
    if family(base) != "root":
        return base + quote(name, PLAIN_LETTERS)
    parts = urlsplit(base)
    return f"{parts.scheme}://{parts.netloc}//{(parts.path + name).lstrip('/')}"


def name_below(bases: Sequence[str], pfn: str) -> str | None:
    """The name that `join` would turn into this PFN. None if the PFN lies below no base.

    Catalogs name doors that the configuration does not know, so the path alone may decide. A base
    with the PFN's own host and protocol comes first, because doors may differ in their prefix.
    """
    steps, host = steps_of(pfn), urlsplit(pfn).hostname

    def likeness(base: str) -> tuple[bool, bool, int]:
        return family(base) == family(pfn), urlsplit(base).hostname == host, len(steps_of(base))

    for folder in map(steps_of, sorted(bases, key=likeness, reverse=True)):
        if len(steps) > len(folder) and steps[: len(folder)] == folder:
            return "/" + "/".join(steps[len(folder) :])
    return None


def steps_of(url: str) -> list[str]:
    """The parts of the path of a URL, or of a plain path."""
    if "?SFN=" in url:
        path = url.partition("?SFN=")[2]
    else:
        path = url.partition("://")[2].partition("/")[2] if "://" in url else url
    # XRootD has no escapes.
    path = path if family(url) == "root" else unquote(path.removeprefix("file:"))
    return [step for step in path.split("/") if step]
