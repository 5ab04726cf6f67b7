-- A decision that changes no status touches no indexed column, so that its update stays within
-- the page and writes no index entry.
CREATE TABLE elements (
    name              text COLLATE "C" NOT NULL,
    element           text COLLATE "C" NOT NULL,   -- Site, Resource or Node
    status_type       text COLLATE "C" NOT NULL,
    vo                text COLLATE "C" NOT NULL,
    element_type      text NOT NULL,
    site              text COLLATE "C",
    status            text NOT NULL,
    reason            text NOT NULL,
    date_effective    timestamptz NOT NULL,
    last_check_time   timestamptz NOT NULL,
    token_owner       text NOT NULL,
    token_expiration  timestamptz,
    gated             boolean NOT NULL,            -- it must pass through Probing
    withheld_by       text COLLATE "C",
    shadow_status     text,
    configured        boolean NOT NULL,            -- it comes from a [storage] section
    has_downtimes     boolean NOT NULL,
    inspect_at        timestamptz,
    wake_at           timestamptz,                 -- at most inspect_at; moved on only when reached
    cause             bigint,
    measurements      json NOT NULL,
    memory            json NOT NULL,               -- what the last decision left for the next
    PRIMARY KEY (name, element, status_type, vo)
) WITH (fillfactor = 70, autovacuum_vacuum_scale_factor = 0.05);
CREATE INDEX elements_by_wake ON elements (wake_at);
CREATE INDEX elements_by_status ON elements (status, site);
CREATE INDEX elements_withheld ON elements (withheld_by) WHERE withheld_by IS NOT NULL;
CREATE INDEX elements_configured ON elements (name) WHERE configured;
CREATE INDEX elements_with_downtimes ON elements (name) WHERE has_downtimes;

CREATE TABLE element_history (
    id               bigint GENERATED ALWAYS AS IDENTITY,
    time             timestamptz NOT NULL,
    name             text COLLATE "C" NOT NULL,
    element          text NOT NULL,
    status_type      text NOT NULL,
    vo               text NOT NULL,
    previous_status  text,
    status           text NOT NULL,
    reason           text NOT NULL,
    token_owner      text NOT NULL,
    cause            bigint,
    PRIMARY KEY (name, id)
);
CREATE INDEX element_history_by_age ON element_history (time, id);

-- Notices that wait for the others of their digest.
CREATE TABLE pending_notices (
    id      bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    action  text NOT NULL,
    site    text NOT NULL,
    due     timestamptz NOT NULL,
    notice  bytea NOT NULL,
    cause   bigint
);
CREATE INDEX pending_notices_by_due ON pending_notices (due);

CREATE TABLE silences (
    id         bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    match      jsonb NOT NULL,
    owner      text NOT NULL,
    reason     text NOT NULL,
    freezes    boolean NOT NULL,
    starts_at  timestamptz NOT NULL,
    ends_at    timestamptz NOT NULL
);
CREATE INDEX silences_by_end ON silences (ends_at);

CREATE TABLE status_sources (
    name          text PRIMARY KEY,
    last_success  timestamptz,
    last_failure  timestamptz,
    error         text,
    elements      integer NOT NULL DEFAULT 0
);

-- A digest of the rules that the rows were decided by, to notice a change across a restart.
CREATE TABLE status_rules (
    singleton  boolean PRIMARY KEY DEFAULT true CHECK (singleton),
    digest     text NOT NULL
);
