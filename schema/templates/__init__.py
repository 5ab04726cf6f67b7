"""Vitrage's template language, versions 1 to 3."""
