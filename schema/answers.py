"""What a sender hears back, over HTTP or through `reply_to`."""

from pydantic import BaseModel, JsonValue


class Refusal(BaseModel):
    index: int | None
    """The item's position in the message; null when the message was unreadable as a whole."""
    reason: str


class Answer(BaseModel):
    accepted: int = 0
    rejected: list[Refusal] = []
    results: list[dict[str, JsonValue]] = []
    """What the job made of the items, such as each request's `RequestID`, with their `index`."""
    duplicate: bool = False
    """The message id had been seen: nothing was applied, and this is the first answer again."""
    forwarded: bool = False
    """The message is stored for another process, which applies it."""
