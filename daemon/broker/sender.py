"""Sends a batch of events and replies, and finds out which of them the broker refuses."""

import asyncio
from collections.abc import Sequence
from typing import cast

from aiormq import Channel, ChannelAccessRefused, ChannelPreconditionFailed, DeliveryError
from aiormq.abc import AbstractConnection

from gridwarden.daemon.broker.publishing import Letter, failures_of, publish

Errors = list[BaseException | None]
"""For each letter, why the broker has not confirmed it, or None."""

# The outbox's transaction is idle meanwhile, and PostgreSQL ends it after 30 s.
_BATCH_SECONDS = 20
# Given for a letter that the user may not send, or that is too large.
_CLOSING_REFUSALS = (ChannelAccessRefused, ChannelPreconditionFailed)


def is_refusal(error: BaseException) -> bool:
    """True if the broker works, and has said no to this one letter."""
    return isinstance(error, (DeliveryError, *_CLOSING_REFUSALS))


class Sender:
    """Opens a new channel after each refusal."""

    def __init__(self, connection: AbstractConnection) -> None:
        self._connection = connection
        self._channel: Channel | None = None

    async def send(self, letters: Sequence[Letter]) -> Errors:
        """Events go before replies, so that a forbidden reply makes no event arrive twice."""
        deadline = asyncio.get_running_loop().time() + _BATCH_SECONDS
        events = [letter for letter in letters if letter.exchange]
        replies = [letter for letter in letters if not letter.exchange]
        of_events = iter(await self._send_isolating(events, deadline))
        of_replies = iter(await self._send_isolating(replies, deadline))
        return [next(of_events if letter.exchange else of_replies) for letter in letters]

    async def _send_isolating(self, letters: Sequence[Letter], deadline: float) -> Errors:
        errors = await self._send_together(letters, deadline) if letters else []
        if len(letters) > 1:
            # A closed channel fails all unconfirmed letters alike. Only a letter that fails
            # by itself is to blame.
            for place, error in enumerate(errors):
                if isinstance(error, _CLOSING_REFUSALS):
                    [errors[place]] = await self._send_together([letters[place]], deadline)
        return errors

    async def _send_together(self, letters: Sequence[Letter], deadline: float) -> Errors:
        try:
            async with asyncio.timeout_at(deadline):
                if self._channel is None or self._channel.is_closed:
                    self._channel = cast(Channel, await self._connection.channel())
                confirmations = await publish(self._channel, letters)
        except TimeoutError as error:
            return [error] * len(letters)
        seconds_left = deadline - asyncio.get_running_loop().time()
        errors = await failures_of(self._channel, confirmations, seconds_left)
        if any(isinstance(error, DeliveryError) for error in errors):
            await self._channel.close()  # A channel may keep addressing a queue's lost leader.
        return errors
