"""dmrisk assess"""


def assess() -> None:
    """Not written yet."""
    raise NotImplementedError
