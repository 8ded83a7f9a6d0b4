"""The differential test: random models against references that share nothing with dmrisk."""
