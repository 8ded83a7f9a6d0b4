"""The dmrisk command."""
