-- Each process numbers its causes from a block of its own, so recording one needs no round trip.
CREATE SEQUENCE cause_blocks;

-- Why things happened: one row for each change, pointing to whatever led to it.
CREATE TABLE causes (
    id       bigint PRIMARY KEY,
    at       timestamptz NOT NULL,
    kind     text NOT NULL,
    subject  text COLLATE "C",          -- the name that an operator would ask about
    aspect   text NOT NULL,             -- tells apart several histories of one subject
    summary  text NOT NULL,
    parents  bigint[] NOT NULL
);
-- A subject can be two names joined, too long for a B-tree entry; its hash never is.
CREATE INDEX causes_by_subject ON causes (hashtextextended(subject, 0), at)
    WHERE subject IS NOT NULL;
CREATE INDEX causes_by_age ON causes (at);

CREATE TABLE audit (
    id      bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    at      timestamptz NOT NULL,
    actor   text NOT NULL,
    action  text NOT NULL,
    reason  text NOT NULL,
    cause   bigint NOT NULL
);
CREATE INDEX audit_by_age ON audit (at);

CREATE TABLE seen_messages (
    queue       text COLLATE "C" NOT NULL,
    message_id  text COLLATE "C" NOT NULL,
    at          timestamptz NOT NULL,
    answer      bytea NOT NULL,
    PRIMARY KEY (queue, message_id)
);
CREATE INDEX seen_messages_by_age ON seen_messages (at);

CREATE TABLE rejected (
    id          bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    at          timestamptz NOT NULL,
    queue       text NOT NULL,
    message_id  text,
    reason      text NOT NULL,
    body        bytea NOT NULL,
    cause       bigint NOT NULL
);
CREATE INDEX rejected_by_age ON rejected (at);

-- Messages that a standby took for the owner of their job.
CREATE TABLE relayed_messages (
    id          bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    queue       text NOT NULL,
    body        bytea NOT NULL,
    origin      text NOT NULL,
    message_id  text,
    fault       text,
    parent      bigint
);

CREATE TABLE outbox (
    id              bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    at              timestamptz NOT NULL,
    exchange        text NOT NULL,
    routing_key     text NOT NULL,
    message_id      text NOT NULL,
    correlation_id  text,
    body            bytea NOT NULL
) WITH (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 5000);

-- Timers, follow-ups and outside effects. `due` follows the injected clock, and
-- `leased_until` the database's.
CREATE TABLE tasks (
    id            bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    kind          text COLLATE "C" NOT NULL,
    key           bytea,                      -- a digest, because a key can be of any length
    due           timestamptz NOT NULL,
    payload       bytea NOT NULL,
    cause         bigint,
    revision      bigint NOT NULL DEFAULT 0,  -- raised when the task is scheduled anew
    attempts      integer NOT NULL DEFAULT 0,
    error         text,
    lease         uuid,
    leased_until  timestamptz
) WITH (autovacuum_vacuum_scale_factor = 0.01, autovacuum_vacuum_threshold = 2000);
CREATE UNIQUE INDEX tasks_by_key ON tasks (kind, key) WHERE key IS NOT NULL;
CREATE INDEX tasks_by_due ON tasks (kind, due, id);

-- Every takeover raises the epoch, and every write of an owner checks it.
CREATE TABLE owners (
    job    text PRIMARY KEY,
    epoch  bigint NOT NULL
);

-- While its one row exists, no outside effect starts.
CREATE TABLE pause (
    singleton  boolean PRIMARY KEY DEFAULT true CHECK (singleton),
    since      timestamptz NOT NULL,
    actor      text NOT NULL,
    reason     text NOT NULL
);
