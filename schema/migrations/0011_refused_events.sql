-- An event that the broker has refused waits aside, so that later events pass it.
ALTER TABLE outbox ADD COLUMN refused_at timestamptz;
CREATE INDEX outbox_untried ON outbox (id) WHERE refused_at IS NULL;
CREATE INDEX outbox_refused ON outbox (refused_at, id) WHERE refused_at IS NOT NULL;
