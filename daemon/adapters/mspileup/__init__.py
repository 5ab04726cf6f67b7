"""MSPileup's REST interface."""
