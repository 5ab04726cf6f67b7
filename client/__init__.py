"""What other programs import to publish to gridwarden and to query it."""
