-- name: prefer_indexes
-- A plan that was cached while a table was nearly empty would scan it after an alarm storm too.
SET LOCAL enable_seqscan = off

-- name: put_vertices
INSERT INTO vertices (id, properties, datasource, expires, cause)
SELECT * FROM unnest($1::text[], $2::jsonb[], $3::text[], $4::timestamptz[], $5::bigint[])
ON CONFLICT (id) DO UPDATE
SET properties = excluded.properties, datasource = excluded.datasource,
    expires = excluded.expires, cause = excluded.cause

-- name: drop_vertices
DELETE FROM vertices WHERE id = ANY ($1::text[])

-- name: put_edges
INSERT INTO edges (source, label, target, datasource, cause)
SELECT * FROM unnest($1::text[], $2::text[], $3::text[], $4::text[], $5::bigint[])
ON CONFLICT (source, target, hashtextextended(label, 0)) DO UPDATE
SET datasource = excluded.datasource, cause = excluded.cause

-- name: drop_edges
DELETE FROM edges USING unnest($1::text[], $2::text[], $3::text[]) AS gone (source, label, target)
WHERE (edges.source, edges.label, edges.target) = (gone.source, gone.label, gone.target)

-- name: put_datasources
INSERT INTO datasources (name, listing, spoiled, complete)
SELECT * FROM unnest($1::text[], $2::boolean[], $3::boolean[], $4::boolean[])
ON CONFLICT (name) DO UPDATE
SET listing = excluded.listing, spoiled = excluded.spoiled, complete = excluded.complete

-- name: drop_listings
DELETE FROM snapshot_listings WHERE datasource = ANY ($1::text[])

-- name: add_listing
INSERT INTO snapshot_listings (datasource, keys) VALUES ($1, $2)

-- name: add_alarms
INSERT INTO alarms (vertex, id, type, name, target, severity, template, cause, raised, cleared)
SELECT * FROM unnest(
    $1::text[], $2::bigint[], $3::text[], $4::text[], $5::text[], $6::text[], $7::text[],
    $8::bigint[], $9::timestamptz[], $10::timestamptz[]
)

-- name: revise_alarms
UPDATE alarms
SET type = new.type, name = new.name, target = new.target, severity = new.severity,
    template = new.template, cause = new.cause
FROM unnest($1::bigint[], $2::text[], $3::text[], $4::text[], $5::text[], $6::text[], $7::bigint[])
    AS new (id, type, name, target, severity, template, cause)
WHERE alarms.id = ANY ($1) AND alarms.id = new.id

-- name: clear_alarms
UPDATE alarms SET cleared = $3, cause = gone.cause
FROM unnest($1::bigint[], $2::bigint[]) AS gone (id, cause)
WHERE alarms.id = ANY ($1) AND alarms.id = gone.id

-- name: put_links
INSERT INTO alarm_links (source, target) SELECT * FROM unnest($1::bigint[], $2::bigint[])
ON CONFLICT DO NOTHING

-- name: drop_links
DELETE FROM alarm_links USING unnest($1::bigint[], $2::bigint[]) AS gone (source, target)
WHERE (alarm_links.source, alarm_links.target) = (gone.source, gone.target)

-- name: put_states
INSERT INTO deduced_states (vertex, state, template, cause, outranked)
SELECT * FROM unnest($1::text[], $2::text[], $3::text[], $4::bigint[], $5::text[])
ON CONFLICT (vertex) DO UPDATE
SET state = excluded.state, template = excluded.template, cause = excluded.cause,
    outranked = excluded.outranked

-- name: drop_states
DELETE FROM deduced_states WHERE vertex = ANY ($1::text[])

-- name: put_actions
INSERT INTO scenario_actions (key, call, since, cause)
SELECT * FROM unnest($1::text[], $2::jsonb[], $3::timestamptz[], $4::bigint[])
ON CONFLICT (key) DO UPDATE SET call = excluded.call, since = excluded.since, cause = excluded.cause

-- name: drop_actions
DELETE FROM scenario_actions WHERE key = ANY ($1::text[])

-- name: put_suspensions
INSERT INTO suspended_templates (digest, reason) SELECT * FROM unnest($1::text[], $2::text[])
ON CONFLICT DO NOTHING

-- name: put_working
INSERT INTO working_conditions SELECT * FROM unnest($1::text[]) ON CONFLICT DO NOTHING

-- name: drop_working
DELETE FROM working_conditions WHERE digest = ANY ($1::text[])
