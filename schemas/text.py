"""Text from the operating system."""


def legible(text: str) -> str:
    """A path or an argument as valid Unicode. Python keeps bytes that it could not decode as surrogates."""
    return text.encode("utf-8", "surrogateescape").decode("utf-8", "replace")
