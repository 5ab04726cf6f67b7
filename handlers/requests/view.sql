-- name: backlogs
-- A request may be held by a source that it does not name.
SELECT storage, count(DISTINCT id), count(DISTINCT id) FILTER (WHERE held),
    min(updated_at) FILTER (WHERE held)
FROM (
    SELECT unnest(string_to_array(storages, ',')) COLLATE "C" AS storage, id, updated_at, false AS held
    FROM requests WHERE stage IN ('ready', 'asleep', 'leased')
    UNION ALL
    SELECT storage, id, updated_at, true FROM request_holds JOIN requests ON id = request_id
) AS uses
WHERE storage = ANY ($1::text[]) GROUP BY storage
