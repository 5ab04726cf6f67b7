-- name: try_lock
SELECT pg_try_advisory_lock(hashtext('gridwarden.owner'), hashtext($1))

-- name: begin_epoch
-- Waits for any transaction of the former owner that has passed its check.
INSERT INTO owners (job, epoch) VALUES ($1, 1)
ON CONFLICT (job) DO UPDATE SET epoch = owners.epoch + 1
RETURNING epoch

-- name: check_epoch
SELECT true FROM owners WHERE job = $1 AND epoch = $2 FOR SHARE
