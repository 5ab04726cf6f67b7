-- Set by a retry of many requests at once, until the document is next written.
ALTER TABLE requests ADD COLUMN retried_at timestamptz;

-- The latest drain or write-off of each storage.
CREATE TABLE evacuations (
    storage  text COLLATE "C" PRIMARY KEY,
    state    jsonb NOT NULL
);

-- Files whose only replica was written off, with what it takes to register them again.
CREATE TABLE lost_files (
    storage        text COLLATE "C" NOT NULL,
    lfn            text COLLATE "C" NOT NULL,
    at             timestamptz NOT NULL,
    size           bigint,
    checksum_type  text,
    checksum       text,
    guid           text,
    pfn            text,
    PRIMARY KEY (storage, lfn)
);
CREATE INDEX lost_files_by_age ON lost_files (at);

-- When a row was, or will be, in an announced outage. Its measurements forget one that is over.
CREATE TABLE outages (
    name         text COLLATE "C" NOT NULL,
    element      text NOT NULL,
    status_type  text NOT NULL,
    vo           text NOT NULL,
    starts_at    timestamptz NOT NULL,
    ends_at      timestamptz NOT NULL
);
CREATE INDEX outages_by_name ON outages (name, ends_at);
CREATE INDEX outages_by_age ON outages (ends_at);

INSERT INTO outages
SELECT name, element, status_type, vo,
       to_timestamp(greatest((downtime ->> 'StartDate')::float8, (report ->> 'time')::float8)),
       to_timestamp((downtime ->> 'EndDate')::float8)
FROM (SELECT * FROM elements WHERE has_downtimes) AS announced,
    -- PostgreSQL cannot read JSON in which any string holds a NUL.
    json_each(replace(measurements::text, '\u0000', '\u0020')::json) AS measurement (key, report),
    json_array_elements(CASE
        WHEN split_part(key, '@', 1) = 'Downtime' AND json_typeof(report -> 'value') = 'array'
        THEN report -> 'value'
    END) AS downtime
WHERE downtime ->> 'Severity' = 'OUTAGE';

-- Outages that are over survive only in the reasons of the bans that they caused.
INSERT INTO outages
SELECT name, element, status_type, vo, greatest(time, (period[1] || 'Z')::timestamptz),
       least(next_time, (period[2] || 'Z')::timestamptz + interval '1 minute')
FROM (
    SELECT *, lead(time) OVER (PARTITION BY name, element, status_type, vo ORDER BY id) AS next_time
    FROM element_history
) AS changes, regexp_match(
    reason, '\(OUTAGE from (\d{4}-\d\d-\d\d \d\d:\d\d) to (\d{4}-\d\d-\d\d \d\d:\d\d) UTC\)'
) AS period
WHERE status = 'Banned' AND token_owner = 'rs_svc' AND period IS NOT NULL;
