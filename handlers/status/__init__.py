"""Decides whether a site, storage or node may be used."""
