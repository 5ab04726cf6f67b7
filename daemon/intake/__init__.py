"""One way in for every message, whether it comes from a queue, over HTTP or by replay."""
