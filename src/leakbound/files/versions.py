"""The format version of a stored file."""

from leakbound.errors import InputError, brief


def check_version(found: object, readable: int) -> None:
    """Refuse a file whose version is not the one that this release reads."""
    if found != readable:
        is_newer = isinstance(found, int) and found > readable
        raise InputError(
            f"this release reads version {readable}, not {brief(found)}.",
            "Upgrade leakbound." if is_newer else f"Write {readable}, without quotes.",
            "version",
        )
