"""`gridwarden proxy`: takes messages over HTTP, and keeps them until they can be handed on."""
