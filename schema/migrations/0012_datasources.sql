-- What monitors report. An alarm's vertex and edges follow from these and the resources.
CREATE TABLE alarm_reports (
    id          text COLLATE "C" PRIMARY KEY,
    datasource  text NOT NULL,
    report      jsonb,                 -- null once it has ended
    since       timestamptz NOT NULL,  -- when it was first heard of, or when it ended
    outdates    timestamptz            -- a report that started no later is a late copy
);
CREATE INDEX ended_reports ON alarm_reports (since) WHERE report IS NULL;

-- Earlier alerts were only vertices, with their labels among the properties.
INSERT INTO alarm_reports (id, datasource, since, report)
SELECT id, 'alertmanager', now(), jsonb_build_object(
    'id', id,
    'properties', properties,
    'sought', '[]'::jsonb,
    'expires', expires,
    'labels', (
        SELECT coalesce(jsonb_object_agg(key, value), '{}') FROM jsonb_each_text(properties)
        WHERE key NOT IN ('id', 'category', 'type') AND value IS NOT NULL
    )
)
FROM vertices
WHERE properties @> '{"category": "ALARM", "type": "prometheus"}'
    AND properties ? 'name' AND id ~ '^alert-[0-9a-f]{24}$' AND datasource IS NULL;

-- How each polled datasource last answered.
CREATE TABLE datasource_health (
    name          text PRIMARY KEY,
    last_success  timestamptz,
    last_failure  timestamptz,
    error         text,
    warning       text,
    listed        integer NOT NULL
);

-- The hosts and servers that we have marked down in Nova, and so must mark up again.
CREATE TABLE nova_marks (
    vertex      text COLLATE "C" PRIMARY KEY,
    type        text NOT NULL,
    datasource  text NOT NULL,
    made        boolean NOT NULL DEFAULT false,  -- false: Nova may or may not have taken the call
    cause       bigint
);
