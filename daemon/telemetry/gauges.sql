-- name: tasks
-- A task that a worker holds is under way, and so neither waiting nor late.
SELECT kind,
       count(*) FILTER (WHERE due <= $1 AND free) AS due,
       count(*) FILTER (WHERE error IS NOT NULL) AS failing,
       coalesce(extract(epoch FROM $1 - min(due) FILTER (WHERE due <= $1 AND free)), 0) AS lag
FROM tasks, LATERAL (SELECT leased_until IS NULL OR leased_until <= now() AS free) AS lease
GROUP BY kind

-- name: outbox
SELECT count(*) AS events, coalesce(extract(epoch FROM $1 - min(at)), 0) AS lag FROM outbox

-- name: queues
SELECT name,
       (SELECT count(*) FROM rejected WHERE queue = name) AS rejected,
       (SELECT count(*) FROM relayed_messages WHERE queue = name) AS relayed
FROM unnest($1::text[]) AS name
