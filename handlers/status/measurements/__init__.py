"""Where measurements come from when nobody publishes them: sources and probes."""
