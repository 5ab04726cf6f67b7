-- The graph as datasources report it. An edge may come before its ends.
CREATE TABLE vertices (
    id          text COLLATE "C" PRIMARY KEY,
    properties  jsonb NOT NULL,
    datasource  text,
    expires     timestamptz,
    cause       bigint NOT NULL
);
CREATE INDEX vertices_by_property ON vertices USING gin (properties jsonb_path_ops);

CREATE TABLE edges (
    source      text COLLATE "C" NOT NULL,
    label       text NOT NULL,
    target      text COLLATE "C" NOT NULL,
    datasource  text,
    cause       bigint NOT NULL
);
-- Three names are too long for a B-tree entry.
CREATE UNIQUE INDEX edges_by_source ON edges (source, target, hashtextextended(label, 0));
CREATE INDEX edges_by_target ON edges (target);

-- Datasources that have begun or ended a snapshot.
CREATE TABLE datasources (
    name      text PRIMARY KEY,
    listing   boolean NOT NULL,  -- a snapshot is under way
    spoiled   boolean NOT NULL,  -- an item of it was rejected, so its end removes nothing
    complete  boolean NOT NULL   -- one has ended
);

-- What the snapshots under way have listed, a row for each batch.
CREATE TABLE snapshot_listings (
    datasource  text NOT NULL,
    keys        jsonb NOT NULL   -- vertex ids, and [source, label, target] for edges
);

-- Each time that an alarm was raised, whether reported or deduced. The owner numbers the rows.
CREATE TABLE alarms (
    id        bigint PRIMARY KEY,
    vertex    text COLLATE "C" NOT NULL,  -- NAME@TARGET for a deduced alarm
    type      text NOT NULL,
    name      text NOT NULL,
    target    text COLLATE "C",
    severity  text NOT NULL,
    template  text,                       -- null for a reported alarm
    cause     bigint NOT NULL,
    raised    timestamptz NOT NULL,
    cleared   timestamptz
);
CREATE INDEX active_alarms ON alarms (target) WHERE cleared IS NULL;
CREATE INDEX active_reported_alarms ON alarms (vertex) WHERE cleared IS NULL AND template IS NULL;
CREATE INDEX cleared_alarms ON alarms (cleared) WHERE cleared IS NOT NULL;

-- Deduced causal relationships. One that lasts until either alarm clears stays, as history.
CREATE TABLE alarm_links (
    source  bigint NOT NULL,
    target  bigint NOT NULL,
    PRIMARY KEY (source, target)
);
CREATE INDEX alarm_links_by_target ON alarm_links (target);

CREATE TABLE deduced_states (
    vertex    text COLLATE "C" PRIMARY KEY,
    state     text NOT NULL,
    template  text NOT NULL,
    cause     bigint NOT NULL
) WITH (autovacuum_vacuum_scale_factor = 0.05, autovacuum_vacuum_threshold = 5000);

-- Every other action that has been done and not yet undone, so that a restart repeats none.
CREATE TABLE scenario_actions (
    key    text COLLATE "C" PRIMARY KEY,
    call   jsonb NOT NULL,
    since  timestamptz NOT NULL,
    cause  bigint NOT NULL
);

-- Calls that have not been delivered yet. An undo waits here, so that it cannot overtake.
CREATE TABLE undelivered_calls (
    run     text PRIMARY KEY,
    undone  bigint  -- the cause of the waiting undo
);

-- Templates that were added through the API.
CREATE TABLE templates (
    name        text PRIMARY KEY,
    position    bigint GENERATED ALWAYS AS IDENTITY,
    text        text NOT NULL,
    parameters  jsonb NOT NULL,
    shadow      boolean NOT NULL
);

-- Templates that ran away, by the digest of their text and parameters.
CREATE TABLE suspended_templates (
    digest  text PRIMARY KEY,
    reason  text NOT NULL
);
