"""Importance samplers."""
