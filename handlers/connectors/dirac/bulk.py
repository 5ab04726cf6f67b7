"""Joins the questions about single files that are asked at one time into a catalog's bulk calls."""

import asyncio
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel, Field, TypeAdapter

from gridwarden.handlers.connectors.catalog import ContradictionError
from gridwarden.handlers.connectors.credentials import Identity
from gridwarden.handlers.connectors.dirac.calls import Call
from gridwarden.handlers.connectors.dirac.client import Dirac, Value
from gridwarden.handlers.connectors.dirac.errors import (
    DiracRefusedError,
    DiracUnavailableError,
    NoSuchFileError,
    PermissionDeniedError,
)
from gridwarden.handlers.connectors.web import quote_server
from gridwarden.handlers.spine.errors import PermanentError, TemporaryError
from gridwarden.handlers.spine.work.batcher import Batcher

_FILES_IN_A_CALL = 1000
_ERRORS_BY_WORDS = {
    "No such file or directory": NoSuchFileError,
    "Permission denied": PermissionDeniedError,
    "GUID already registered": ContradictionError,
}


@dataclass(frozen=True)
class Method:
    """Questions with an equal `Method` can share a call."""

    name: str
    identity: Identity
    options: tuple[object, ...]
    """The arguments that follow the files."""


@dataclass(frozen=True, eq=False)
class _Question:
    method: Method
    lfn: str
    details: Mapping[str, object]


class _Outcomes(BaseModel):
    successful: dict[str, Any] = Field(alias="Successful")
    failed: dict[str, Any] = Field(alias="Failed")


_OUTCOMES = TypeAdapter(_Outcomes)
_Answers = dict[_Question, Any]


class BulkService:
    """A service whose methods take many LFNs, and answer with `Successful` and `Failed`."""

    def __init__(self, dirac: Dirac, service: str) -> None:
        self._dirac = dirac
        self._service = service
        self._batcher = Batcher(self._answer_together)

    async def ask(self, method: Method, lfn: str, details: Mapping[str, object]) -> Any:
        """The value that the service gives for this file. Its error for the file is raised."""
        answer = await self._batcher.ask(_Question(method, lfn, details))
        if isinstance(answer, Exception):
            raise answer
        return answer

    async def fetch(self, method: Method, shape: TypeAdapter[Value]) -> Value:
        """Call a method that takes no files."""
        call = Call(self._service, method.name, [*method.options])
        return await self._dirac.fetch(call, method.identity, shape)

    async def close(self) -> None:
        await self._batcher.close()
        await self._dirac.close()

    async def _answer_together(self, questions: Sequence[_Question]) -> list[Any]:
        by_method = defaultdict(list)
        for question in questions:
            by_method[question.method].append(question)
        answers: _Answers = {}

        async def answer_in_turn(alike: Iterable[_Question]) -> None:
            for part in _split_into_calls(alike):
                answers.update(await self._answer_isolating(part))

        await asyncio.gather(*map(answer_in_turn, by_method.values()))
        return [answers[question] for question in questions]

    async def _answer_isolating(self, questions: Sequence[_Question]) -> _Answers:
        """DIRAC lets one bad file fail the others in its call, so those are asked again."""
        answers = await self._answer(questions)
        refused = [each for each in questions if isinstance(answers[each], DiracRefusedError)]
        if len(refused) > 1:
            middle = len(refused) // 2
            answers |= await self._answer_isolating(refused[:middle])
            answers |= await self._answer_isolating(refused[middle:])
        return answers

    async def _answer(self, questions: Sequence[_Question]) -> _Answers:
        # Over dips, some methods refuse a list of LFNs. All take a dictionary.
        method, files = questions[0].method, {each.lfn: each.details or True for each in questions}
        call = Call(self._service, method.name, [files, *method.options])
        try:
            outcomes = await self._dirac.fetch(call, method.identity, _OUTCOMES)
        except (PermanentError, TemporaryError) as error:
            return dict.fromkeys(questions, error)
        return {each: _outcome(call, each.lfn, outcomes) for each in questions}


def _split_into_calls(questions: Iterable[_Question]) -> Iterator[list[_Question]]:
    """A call has room for one entry of each LFN, and DIRAC misses a GUID that it has twice."""
    part: list[_Question] = []
    taken: set[object] = set()
    for question in questions:
        keys = {question.lfn, question.details.get("GUID")} - {None, ""}
        if len(part) == _FILES_IN_A_CALL or (question.details and keys & taken):
            yield part
            part, taken = [], set()
        part.append(question)
        taken |= keys
    yield part


def _outcome(call: Call, lfn: str, outcomes: _Outcomes) -> Any:
    if lfn in outcomes.failed:
        message = quote_server(outcomes.failed[lfn])
        kinds = (kind for words, kind in _ERRORS_BY_WORDS.items() if message.startswith(words))
        return next(kinds, DiracRefusedError)(f"{call}: {lfn}: {message}")
    if lfn in outcomes.successful:
        return outcomes.successful[lfn]
    return DiracUnavailableError(f"{call}: the answer says nothing of {lfn}")
