"""What crosses a boundary: messages, events, configuration, templates and migrations."""
