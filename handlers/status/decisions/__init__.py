"""Policy enforcement: from the policies' verdicts to a stored status."""
