"""The sizes past which input is refused."""

MESSAGE_BYTES = 16 * 2**20
ARRAY_ITEMS = 10_000
MESSAGE_OBJECTS = 500_000
"""Objects and arrays. Each takes hundreds of bytes in memory, and may take three in a message."""
NESTING_DEPTH = 64
NAME_BYTES = 1024
TEMPLATE_BYTES = 2**20
PAGE_ITEMS = 10_000
PAGE_BYTES = 8 * 2**20
"""A page of requests ends early with the request that takes it past this size."""
LIST_BYTES = 32 * 2**20
"""Likewise for the other lists, whose rows cost far less to read."""
