"""Lets a plugin and the daemon use each other's asynchronous objects, from different threads.

An object that can be awaited, or that has coroutine methods, belongs to the event loop that made
it. Handed to the other side, it is wrapped in a proxy that runs each call on that loop. Plain data
is handed over as it is.
"""

import asyncio
import inspect
from collections.abc import Callable
from functools import cache, partial
from typing import Any

from gridwarden.handlers.spine.user_code.threads import PluginLoop, call_on, run_on

Loop = asyncio.AbstractEventLoop


def hand_over(value: Any, origin: Loop, destination: Loop) -> Any:
    """`value`, which code on `origin` holds, in a form that code on `destination` can use."""
    if type(value) is _Proxy:
        return value._target if value._owner is destination else value
    kind: type = type(value)
    if origin is not destination and (inspect.isroutine(value) or _is_bound_to_loop(kind)):
        return _Proxy(value, origin, destination)
    return value


async def await_across(
    owner: Loop, function: Callable[..., Any], *arguments: Any, **keywords: Any
) -> Any:
    """Await `function`'s result on the loop `owner`, handing over what goes in and comes out."""
    caller = asyncio.get_running_loop()
    call = _bind(function, caller, owner, arguments, keywords)
    return hand_over(await run_on(owner, call), owner, caller)


def call_across(
    owner: Loop, caller: Loop, function: Callable[..., Any], *arguments: Any, **keywords: Any
) -> Any:
    """Like `await_across`, for a function that returns at once."""
    call = _bind(function, caller, owner, arguments, keywords)
    # The daemon's objects are not thread-safe, so the plugin's thread waits for the daemon's loop.
    # The daemon must never wait for a plugin's loop, which may be blocked.
    direct = isinstance(owner, PluginLoop) or running_loop() is owner
    return hand_over(call() if direct else call_on(owner, call), owner, caller)


def running_loop() -> Loop | None:
    try:
        return asyncio.get_running_loop()
    except RuntimeError:
        return None


def _bind(
    function: Callable[..., Any],
    caller: Loop,
    owner: Loop,
    arguments: tuple[Any, ...],
    keywords: dict[str, Any],
) -> Callable[[], Any]:
    carry = partial(hand_over, origin=caller, destination=owner)
    return partial(function, *map(carry, arguments), **{k: carry(v) for k, v in keywords.items()})


@cache
def _is_bound_to_loop(kind: type) -> bool:
    members = {name: member for base in kind.__mro__ for name, member in vars(base).items()}
    return (
        kind is partial
        or not members.keys().isdisjoint(("__await__", "__aiter__", "__aenter__"))
        or any(map(inspect.iscoroutinefunction, members.values()))
    )


class _Proxy:
    __slots__ = ("_owner", "_target", "_user")
    _target: Any
    _owner: Loop
    _user: Loop

    def __init__(self, target: Any, owner: Loop, user: Loop) -> None:
        for name, value in (("_target", target), ("_owner", owner), ("_user", user)):
            object.__setattr__(self, name, value)

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """So that `isinstance` sees the target."""
        return type(self._target)

    def __getattr__(self, name: str) -> Any:
        return hand_over(getattr(self._target, name), self._owner, self._user)

    def __setattr__(self, name: str, value: Any) -> None:
        setattr(self._target, name, hand_over(value, self._user, self._owner))

    def __getitem__(self, key: Any) -> Any:
        return call_across(self._owner, self._user, self._target.__getitem__, key)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        if inspect.iscoroutinefunction(self._target):
            return await_across(self._owner, self._target, *arguments, **keywords)
        return call_across(self._owner, self._user, self._target, *arguments, **keywords)

    def __await__(self) -> Any:
        return await_across(self._owner, lambda: self._target).__await__()

    def __aiter__(self) -> Any:
        return call_across(self._owner, self._user, self._target.__aiter__)

    async def __anext__(self) -> Any:
        return await await_across(self._owner, self._target.__anext__)

    async def __aenter__(self) -> Any:
        return await await_across(self._owner, self._target.__aenter__)

    async def __aexit__(self, *error: Any) -> Any:
        return await await_across(self._owner, self._target.__aexit__, *error)
