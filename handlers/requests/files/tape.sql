-- name: recalls
SELECT lfn, name, recall_id FROM tape_recalls WHERE storage = $1 AND lfn = ANY ($2::text[])

-- name: add_recalls
INSERT INTO tape_recalls (storage, recall_id, asked_at, lfn, name)
SELECT $1, $2, $3, * FROM unnest($4::text[], $5::text[]) AS file (lfn, name) ORDER BY lfn
ON CONFLICT (storage, lfn) DO UPDATE
SET name = excluded.name, recall_id = excluded.recall_id, asked_at = excluded.asked_at

-- name: end_recalls
DELETE FROM tape_recalls WHERE storage = $1 AND lfn = ANY ($2::text[])

-- name: note_archived
INSERT INTO archived_copies (storage, lfn, noted_at) VALUES ($1, $2, $3)
ON CONFLICT (storage, lfn) DO UPDATE SET noted_at = excluded.noted_at

-- name: is_archived
SELECT EXISTS (SELECT FROM archived_copies WHERE storage = $1 AND lfn = $2)

-- name: forget_archived
DELETE FROM archived_copies WHERE storage = $1 AND lfn = $2

-- name: purge_recalls
DELETE FROM tape_recalls WHERE ctid = ANY (ARRAY(
    SELECT ctid FROM tape_recalls WHERE asked_at < $1 LIMIT $2
))

-- name: purge_archived
DELETE FROM archived_copies WHERE ctid = ANY (ARRAY(
    SELECT ctid FROM archived_copies WHERE noted_at < $1 LIMIT $2
))
