"""Takes one step in Rucio."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from itertools import count

from gridwarden.handlers.connectors.rucio.records import Did
from gridwarden.handlers.connectors.rucio.rules import Rucio, RuleOptions
from gridwarden.handlers.placement.core.containers import choose_blocks
from gridwarden.handlers.placement.core.entries import Entry, Successor, versioned
from gridwarden.handlers.placement.core.steps import Action, Step
from gridwarden.handlers.spine.errors import TemporaryError
from gridwarden.schema.config.placement import PlacementSettings


@dataclass(frozen=True)
class Outcome:
    learned: Mapping[str, object] = field(default_factory=dict)
    """The fields of the holding that the step changes."""
    new_rule_id: str = ""
    rule_exists: bool = False


async def execute(
    step: Step, entry: Entry, rucio: Rucio, settings: PlacementSettings, now: datetime
) -> Outcome:
    match step.action:
        case Action.LOOK_UP_RULE:
            return Outcome(rule_exists=await rucio.has_rule(step.rule_id))
        case Action.MEASURE:
            return Outcome({"size": await _size(rucio, step.container), "sized_at": now})
        case Action.CHOOSE_BLOCKS:
            return await _choose(step.container, entry, rucio, settings)
        case Action.FILL_CONTAINER:
            return await _fill(step.container, entry, rucio)
        case Action.ADD_RULE:
            grouping = entry.wish.replication_grouping
            options = RuleOptions(grouping, settings.asynchronous, settings.activity)
            return Outcome(new_rule_id=await rucio.add_rule(step.container, step.site, options))
        case Action.REVIVE_RULE:
            await rucio.set_lifetime(step.rule_id, None)
        case Action.EXPIRE_RULE:
            await rucio.set_lifetime(step.rule_id, settings.grace)
        case Action.DELETE_RULE:
            await rucio.delete_rule(step.rule_id)
    return Outcome()


async def _size(rucio: Rucio, container: Did) -> int:
    if size := await rucio.size(container):
        return size
    raise TemporaryError("Rucio lists no bytes in it")


async def _blocks(rucio: Rucio, container: Did) -> Sequence[Did]:
    """List a container's blocks twice, and compare.

    Rucio does not mark the end of a listing, and one that broke off would shrink the pileup.
    """
    blocks = await rucio.content(container)
    if not blocks:
        raise TemporaryError(f"Rucio lists no blocks in {container}")
    if set(blocks) != set(await rucio.content(container)):
        raise TemporaryError(f"two listings of {container} differ")
    return blocks


async def _choose(
    original: Did, entry: Entry, rucio: Rucio, settings: PlacementSettings
) -> Outcome:
    wish = entry.wish
    placed = await _blocks(rucio, entry.placed(settings)) if entry.holding.custom_name else ()
    blocks = choose_blocks(wish.container_fraction, await _blocks(rucio, original), placed)
    # An earlier document of this name may have left containers with other blocks.
    for version in count(entry.holding.version + 1):
        name = versioned(entry.name, version)
        if set(await rucio.content(Did(settings.custom_scope, name))) in (set(), set(blocks)):
            break
    successor = Successor(
        name=name, fraction=wish.container_fraction, author=wish.fraction_author, blocks=blocks
    )
    return Outcome({"successor": successor, "version": version})


async def _fill(container: Did, entry: Entry, rucio: Rucio) -> Outcome:
    successor = entry.successor
    assert successor
    await rucio.fill(container, successor.blocks)
    if set(await rucio.content(container)) != set(successor.blocks):
        raise TemporaryError(f"it does not hold exactly the {len(successor.blocks)} chosen blocks")
    size = await _size(rucio, container)
    return Outcome({"successor": successor.model_copy(update={"blocks": [], "size": size})})
