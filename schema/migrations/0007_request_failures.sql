ALTER TABLE requests
    ADD COLUMN storages text COLLATE "C" NOT NULL DEFAULT '',  -- all that it names, with commas
    ADD COLUMN failures json;                                  -- one of each kind behind `error`

-- Earlier requests kept only an error's text, so their causes are read from its wording.
UPDATE requests
SET storages = array_to_string(ARRAY(
        SELECT DISTINCT named[1]
        FROM regexp_matches(document::text, '"(?:Source|Target)SE": ?"([^"]+)"', 'g') AS named
    ), ','),
    failures = CASE WHEN error IS NOT NULL THEN (
        SELECT json_build_array(json_build_object(
            'cause', CASE
                WHEN error ~ ' has no good replica| no good copy would remain' THEN 'no-good-replica'
                WHEN error ~ ' is not registered' THEN 'not-registered'
                WHEN error ~ ' is registered (with|for) | differs from ' THEN 'contradiction'
                WHEN error ~ 'the local file .* does not exist' THEN 'local-file-missing'
                WHEN error ~ '(^|attempts?: )timed out after ' THEN 'timed-out'
                WHEN error ~ 'unknown storage' THEN 'unknown-storage'
                WHEN storage IS NULL THEN 'other'
                WHEN error ~* 'no space|quota|HTTP 507' THEN 'storage-full'
                WHEN error ~* 'credential|HTTP 401' THEN 'unauthenticated'
                WHEN error ~* 'denied|not permitted|HTTP 403' THEN 'denied'
                WHEN error ~ ' is a different file| exists already' THEN 'occupied'
                WHEN error ~ ' instead of ' THEN 'corrupt-file'
                WHEN error ~ ' but stored as | was damaged ' THEN 'bad-transfer'
                -- Only an error that may pass is tried again.
                WHEN error ~ '^gave up after ' OR stage <> 'finished' THEN 'unavailable'
                WHEN error ~* 'no such file|HTTP 404' THEN 'missing-file'
                ELSE 'other'
            END,
            'storage', storage,
            'source', NULL,
            'target', substring(document::text FROM '"TargetSE": ?"([^",]+)"'),
            'final', stage = 'finished',
            'error', error
        ))
        FROM nullif(
            substring(error FROM '^(?:gave up after \d+ attempts?: )?([^\s:/]+): '), 'FTS'
        ) AS prefix, LATERAL (
            SELECT CASE WHEN prefix !~ '(Error|Exception)$' THEN prefix END AS storage
        ) AS blamed
    ) END;

CREATE INDEX requests_with_errors ON requests (updated_at) WHERE error IS NOT NULL;
