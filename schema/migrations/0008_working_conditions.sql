-- The other states that templates give the vertex, one a line. The Graph policy minds them all.
ALTER TABLE deduced_states ADD COLUMN outranked text NOT NULL DEFAULT '';

-- The conditions that have kept up with the graph. `max_steps` does not limit their evaluation
-- of the whole graph. '*' stands for all that were running before this table existed.
CREATE TABLE working_conditions (digest text PRIMARY KEY);
INSERT INTO working_conditions SELECT '*' WHERE EXISTS (SELECT FROM vertices);
