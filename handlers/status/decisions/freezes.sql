-- name: running
SELECT id, match, owner, ends_at FROM silences WHERE freezes AND ends_at > $1 ORDER BY ends_at DESC
