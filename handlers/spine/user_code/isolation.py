"""Runs a plugin's own code in threads of its own, and what it inherits on the daemon's loop.

Policies run in a child process, which can be killed. Handlers and connectors cannot, because they
share live objects with the daemon. One that blocks keeps its thread, and stalls only itself.
"""

import asyncio
import inspect
from collections.abc import Callable
from contextvars import ContextVar
from functools import cache, partial, wraps
from typing import Any, TypeVar, cast

from gridwarden.handlers.spine.user_code.proxies import (
    await_across,
    call_across,
    hand_over,
    running_loop,
)
from gridwarden.handlers.spine.user_code.threads import PluginLoop, PluginThreads

Plugin = TypeVar("Plugin")
Method = Callable[..., Any]

_daemon_loop: ContextVar[asyncio.AbstractEventLoop] = ContextVar("daemon_loop")


def isolated(plugin: Plugin) -> Plugin:
    """A subclass of the plugin's class, or a wrapper of its function, for the daemon to use."""
    if inspect.isfunction(plugin) or (isinstance(plugin, type) and not _is_ours(plugin)):
        return cast(Plugin, _isolate(plugin))
    return plugin


@cache
def _isolate(plugin: Any) -> Any:
    threads = PluginThreads(plugin.__qualname__)
    if not isinstance(plugin, type):
        return _in_plugin_threads(threads, plugin, takes_self=False)
    ours = next(filter(_is_ours, plugin.__mro__), object)
    hooks = {
        name: _in_plugin_threads(threads, method, takes_self=True)
        for name, method in _methods(plugin).items()
        # A private method counts only if our base class calls it.
        if method is not _methods(ours).get(name) and (hasattr(ours, name) or name[0] != "_")
    }
    bases: tuple[type, ...] = (plugin,)
    if ours is not object:
        # This class comes between the plugin and our base class, so `super()` arrives here first.
        inherited = {
            name: _on_daemon_loop(method)
            for name, method in _methods(ours).items()
            if inspect.iscoroutinefunction(method) or _is_asynchronous_generator(method)
        }
        bases += (type(ours.__name__, (ours,), inherited),)
    return type(plugin.__name__, bases, hooks | {"__module__": plugin.__module__})


def _is_ours(kind: type) -> bool:
    return kind.__module__.startswith("gridwarden.")


def _methods(kind: type) -> dict[str, Method]:
    members = {name: member for base in kind.__mro__[::-1] for name, member in vars(base).items()}
    return {
        name: member
        for name, member in members.items()
        if inspect.isfunction(member) and not name.startswith("__")
    }


def _is_asynchronous_generator(method: Method) -> bool:
    """Also below a decorator such as `asynccontextmanager`."""
    return inspect.isasyncgenfunction(inspect.unwrap(method))


def _in_plugin_threads(threads: PluginThreads, function: Method, *, takes_self: bool) -> Method:
    def bind(arguments: tuple[Any, ...]) -> tuple[Method, tuple[Any, ...]]:
        """The instance belongs to both sides, so it is never wrapped in a proxy."""
        return partial(function, *arguments[:takes_self]), arguments[takes_self:]

    @wraps(function)
    async def coroutine(*arguments: Any, **keywords: Any) -> Any:
        if isinstance(caller := asyncio.get_running_loop(), PluginLoop):
            return await function(*arguments, **keywords)
        _daemon_loop.set(caller)
        method, rest = bind(arguments)
        return await await_across(threads.loop, method, *rest, **keywords)

    @wraps(function)
    def plain(*arguments: Any, **keywords: Any) -> Any:
        if (caller := running_loop()) is None or isinstance(caller, PluginLoop):
            return function(*arguments, **keywords)
        _daemon_loop.set(caller)
        if _is_asynchronous_generator(function):
            method, rest = bind(arguments)
            return call_across(threads.loop, caller, method, *rest, **keywords)
        result = threads.call_briefly(partial(function, *arguments, **keywords))
        return hand_over(result, threads.loop, caller)

    return coroutine if inspect.iscoroutinefunction(function) else plain


def _on_daemon_loop(function: Method) -> Method:
    @wraps(function)
    def method(self: object, *arguments: Any, **keywords: Any) -> Any:
        bound = partial(function, self)
        if not isinstance(caller := running_loop(), PluginLoop):
            return bound(*arguments, **keywords)
        if inspect.iscoroutinefunction(function):
            return await_across(_daemon_loop.get(), bound, *arguments, **keywords)
        return call_across(_daemon_loop.get(), caller, bound, *arguments, **keywords)

    return method
