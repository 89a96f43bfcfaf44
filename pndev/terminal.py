"""Text from a wire or a file must not steer the user's terminal."""


def printable(text: str) -> str:
    return text if text.isprintable() else "".join(c if c.isprintable() else "?" for c in text)
