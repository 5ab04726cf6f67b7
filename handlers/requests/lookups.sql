-- name: statuses
SELECT id, status FROM requests WHERE id = ANY ($1::bigint[])

-- name: newest_of_jobs
SELECT job_id, max(id) FROM requests WHERE job_id = ANY ($1::bigint[]) AND job_id <> 0
GROUP BY job_id

-- name: dated
-- A fragment for the two statements below. A document is read only where created_at is used.
(SELECT *, (document ->> 'CreationTime')::timestamptz AS created_at FROM requests) AS requests

-- name: search
SELECT id, name, job_id, owner, owner_group, status, error, created_at, updated_at
FROM {requests} WHERE {conditions} ORDER BY {order}, id LIMIT $1 OFFSET $2

-- name: count_by
SELECT {column}, count(*) FROM {requests} WHERE {conditions} GROUP BY 1 ORDER BY 1

-- name: count_operations
SELECT operation ->> 'Type', operation ->> 'Status', count(*)
FROM requests, json_array_elements(document -> 'Operations') AS operation
GROUP BY 1, 2

-- name: count_files
SELECT coalesce(progress.state ->> 'Status', file."Status"), count(*)
FROM requests
CROSS JOIN json_array_elements(document -> 'Operations') AS operation
CROSS JOIN json_to_recordset(operation -> 'Files')
    AS file ("OperationID" bigint, "FileID" bigint, "Status" text)
LEFT JOIN request_progress AS progress
    ON (request_id, operation_id, file_id) = (id, file."OperationID", file."FileID")
GROUP BY 1
