-- name: put
INSERT INTO alarm_reports (id, datasource, report, since, outdates)
SELECT * FROM unnest($1::text[], $2::text[], $3::jsonb[], $4::timestamptz[], $5::timestamptz[])
ON CONFLICT (id) DO UPDATE
SET datasource = excluded.datasource, report = excluded.report, since = excluded.since,
    outdates = excluded.outdates

-- name: active
SELECT datasource, report, since FROM alarm_reports WHERE report IS NOT NULL

-- name: outdated
-- OFFSET 0 keeps this one index lookup for each id, also with a plan made for an empty table.
SELECT id, outdates FROM unnest($1::text[]) AS asked (id), LATERAL (
    SELECT since, outdates FROM alarm_reports WHERE alarm_reports.id = asked.id OFFSET 0
) AS stored
WHERE outdates IS NOT NULL AND since > $2

-- name: forget
DELETE FROM alarm_reports WHERE report IS NULL AND since < $1
