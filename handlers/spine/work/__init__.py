"""Work stored as rows: timers, follow-ups and leased outside effects."""
