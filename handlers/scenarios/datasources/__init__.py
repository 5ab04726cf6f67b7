"""What feeds the graph besides `graph-event` messages."""
