"""Keeps datasets at their sites through Rucio rules."""
