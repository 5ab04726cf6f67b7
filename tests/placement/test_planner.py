"""Properties of the planner under any mix of wishes, transfers, bans and lost rules."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

from hypothesis import given, settings
from hypothesis import strategies as st

from gridwarden.handlers.connectors.rucio.records import Did, Quota, Rule
from gridwarden.handlers.placement.core.containers import preparation
from gridwarden.handlers.placement.core.documents import created, overlaid
from gridwarden.handlers.placement.core.entries import Successor, versioned
from gridwarden.handlers.placement.core.planner import plan
from gridwarden.handlers.placement.core.steps import Action
from gridwarden.handlers.placement.core.survey import Hindrance, Survey
from gridwarden.schema.config.placement import PlacementSettings
from gridwarden.schema.pileups import PileupWish
from gridwarden.schema.statuses import Access

SITES = "ABCST"
SETTINGS = PlacementSettings(margin=0, spare_sites=["C", "S", "T"], cleanup_after="9999d")
SITE = st.sampled_from(SITES)
EVENT = st.one_of(
    st.tuples(st.just("wish"), st.just("expectedRSEs"), st.lists(SITE, min_size=1, max_size=3)),
    st.tuples(st.just("wish"), st.just("containerFraction"), st.sampled_from([0.25, 0.5, 1])),
    st.tuples(st.just("wish"), st.just("active"), st.booleans()),
    st.tuples(st.just("wish"), st.just("fullReplicas"), st.integers(0, 3)),
    st.tuples(st.just("progress"), SITE, st.sampled_from(["OK", "OK", "STUCK", "REPLICATING"])),
    st.tuples(st.just("toggle_ban"), SITE, st.sampled_from([Access.READ, Access.WRITE])),
    st.tuples(st.just("lose"), SITE),
    st.tuples(st.just("wait")),
)


class World:
    def __init__(self):
        wish = {"pileupName": "/a/b/C", "pileupType": "premix", "expectedRSEs": ["A", "B"]}
        entry = created(PileupWish.model_validate(wish | {"active": True}), "ann", 0)
        self.entry = entry.holding_now(size=10)
        self.now = datetime(2026, 1, 5, tzinfo=UTC)
        self.rules = {}
        self.bans = {}

    def wish(self, field, value):
        wish = overlaid(self.entry.wish, {field: value}, "ann", int(self.now.timestamp()))
        self.entry = replace(self.entry, wish=wish)

    def progress(self, site, state):
        for key, rule in self.rules.items():
            if key[1] == site and rule.state != "OK":
                self.rules[key] = replace(rule, state=state, locks_ok=int(state == "OK"))

    def toggle_ban(self, site, access):
        if not self.bans.pop((site, access), None):
            self.bans[site, access] = Hindrance("banned")

    def lose(self, site):
        self.rules = {key: rule for key, rule in self.rules.items() if key[1] != site}

    def wait(self):
        self.now += timedelta(hours=2)
        self.rules = {k: r for k, r in self.rules.items() if r.is_live or r.expires_at > self.now}

    def complete(self, container=None):
        return {
            site
            for (did, site), rule in self.rules.items()
            if rule.is_complete and container in (None, did)
        }

    def reconcile(self):
        if preparation(self.entry, SETTINGS):
            version, fraction = self.entry.holding.version + 1, self.entry.wish.container_fraction
            name = versioned(self.entry.name, version)
            successor = Successor(name=name, fraction=fraction, author="", blocks=[], size=5)
            self.entry = self.entry.holding_now(successor=successor, version=version)
        for _ in range(5):
            quotas = dict.fromkeys(SITES, Quota(0, 10**6))
            survey = Survey([*self.rules.values()], dict.fromkeys(SITES, True), quotas, self.bans)
            [found] = plan([self.entry], survey, SETTINGS, self.now)
            self.entry = found.entry
            placed = self.entry.placed(SETTINGS)
            assert set(self.entry.holding.current_sites) == self.complete(placed)
            had_a_copy = self.complete(placed)
            for step in found.steps:
                self.take(step)
            if self.entry.wish.active:
                assert self.complete(placed) or not had_a_copy, "the last copy was released"
                assert had_a_copy & set(self.entry.wish.expected_rses) <= self.complete(placed)
            if not found.steps:
                return
        raise AssertionError("the plan does not come to rest")

    def take(self, step):
        key = (step.container, step.site)
        if step.action is Action.ADD_RULE:
            assert key not in self.rules
            assert (step.site, Access.WRITE) not in self.bans
            self.rules[key] = Rule(repr(key), step.container, step.site, "INJECT", self.now)
            return
        hours = {Action.DELETE_RULE: 1, Action.EXPIRE_RULE: 24}.get(step.action)
        end = hours and self.now + timedelta(hours=hours)
        self.rules[key] = replace(self.rules[key], expires_at=end)


@settings(max_examples=400)
@given(st.lists(EVENT, min_size=8, max_size=30))
def test_no_copy_is_lost_on_the_way_and_the_wish_is_met_in_the_end(events):
    world = World()
    for name, *arguments in events:
        getattr(world, name)(*arguments)
        world.reconcile()

    world.bans.clear()
    for _ in range(2):
        for site in SITES:
            world.progress(site, "OK")
        world.reconcile()
    wish, placed = world.entry.wish, world.entry.placed(SETTINGS)
    wanted = {(placed, site) for site in wish.expected_rses if wish.active}
    assert {key for key, rule in world.rules.items() if rule.is_live} == wanted
    assert not (wish.active and world.entry.changes_fraction)


def test_a_rule_on_an_empty_container_is_no_copy():
    world, container = World(), Did("cms", "/a/b/C")
    world.rules[container, "A"] = Rule("empty", container, "A", "OK", world.now)
    world.reconcile()
    assert world.entry.holding.current_sites == []


def test_a_spare_keeps_the_only_copy_even_if_no_full_replica_is_asked_for():
    world, container = World(), Did("cms", "/a/b/C")
    world.rules[container, "S"] = Rule("only", container, "S", "OK", world.now, locks_ok=1)
    world.wish("fullReplicas", 0)
    world.reconcile()
    assert world.complete() == {"S"}
    world.progress("A", "OK")
    world.reconcile()
    assert world.complete() == {"A"}
