"""The components that ship with dmrisk. They arrive through entry points, like anyone else's."""
