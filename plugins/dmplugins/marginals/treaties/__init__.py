"""Reinsurance: the terms of a treaty, and the laws of what is ceded and what is kept."""
