"""A family whose parameters may be given in one of several forms."""

from dmcore import InputError, Marginal

BY_MOMENTS = (("mean", "cv"), ("mean", "sd"))


def check_form(marginal: Marginal, *forms: tuple[str, ...]) -> None:
    """Refuse parameters that do not make up exactly one of the forms. Fields of no form are ignored."""
    keys = dict.fromkeys(key for form in forms for key in form)
    given = [key for key in keys if getattr(marginal, key) is not None]
    if any(set(given) == set(form) for form in forms):
        return
    choices = ", or ".join(" and ".join(form) for form in forms)
    # The form that the user is nearest to, and of those the first.
    meant = max(forms, key=lambda form: len(set(given) & set(form)))
    if extra := [key for key in given if key not in meant]:
        others = " and ".join(key for key in given if key in meant)
        raise InputError(f"is given beside {others}, but {marginal.title()} takes {choices}.", extra[0])
    missing = next(key for key in meant if key not in given)
    raise InputError(f"is missing, but {marginal.title()} needs {choices}.", missing)


def variation(mean: float, cv: float | None, sd: float | None) -> float:
    """The coefficient of variation, from whichever of the two is given."""
    if cv is not None:
        return cv
    assert sd is not None
    if not 1e-7 <= sd / mean <= 1e4:
        raise InputError(f"is {sd:g}, but it must be from 1e-7 to 10,000 times the mean, {mean:g}.", "sd")
    return sd / mean
