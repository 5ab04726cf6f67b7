"""The sizes past which input is refused."""

MESSAGE_BYTES = 16 * 2**20
ARRAY_ITEMS = 10_000
NESTING_DEPTH = 64
NAME_BYTES = 1024
TEMPLATE_BYTES = 2**20
PAGE_ITEMS = 10_000
PAGE_BYTES = 8 * 2**20
"""A page ends early with the item that takes it past this size."""
