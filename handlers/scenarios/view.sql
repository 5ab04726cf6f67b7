-- name: deduced_states
SELECT vertex, state, cause FROM deduced_states WHERE vertex = ANY ($1::text[])
