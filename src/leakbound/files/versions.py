"""The format version of a stored file."""

from leakbound.errors import InputError, brief


def check_version(found: object, *readable: int) -> None:
    """Refuse a file whose version is not one of those that this release reads."""
    if found not in readable:
        is_newer = isinstance(found, int) and found > max(readable)
        *earlier, latest = map(str, readable)
        versions = f"{', '.join(earlier)} or {latest}" if earlier else latest
        raise InputError(
            f"this release reads version {versions}, not {brief(found)}.",
            "Upgrade leakbound." if is_newer else f"Write {versions}, without quotes.",
            "version",
        )
