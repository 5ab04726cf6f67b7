-- name: deduced_states
SELECT vertex, state, cause, outranked FROM deduced_states WHERE vertex = ANY ($1::text[])
