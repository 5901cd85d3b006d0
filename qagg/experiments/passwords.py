"""Keeping the passwords in addresses out of all that qagg prints and stores."""

import re
from urllib.parse import quote, unquote

MASK = "***"
# People leave @, / and # in a password unescaped, so it reaches to the last @ of the word. One
# slash is enough, since an address that was taken for a path has lost the other.
_LOGIN = re.compile(r"(?<=\w:/)(/?[^\s:/]*:)(\S+)(?=@)")
_OPTION = re.compile(
    r"((?:[?&;]|%3B)\w*(?:password|passwd|pwd|secret|token)(?:=|%3D))((?:(?!%3B)[^\s&;'\"])+)",
    re.IGNORECASE,
)
_SHORTEST = 4


def masked(text: str) -> str:
    """`text` with a mask in place of the password of each address in it."""
    if ":/" not in text:
        return text
    return _OPTION.sub(rf"\1{MASK}", _LOGIN.sub(rf"\1{MASK}", text))


def without_login(address: str) -> str:
    """A server's address as a link can have it."""
    return re.sub(r"(?s)//.*@", "//", address).partition("?")[0].rstrip("/")


def masked_address(address: str) -> str:
    """`masked` for text that is one address, whose password may then hold blanks."""
    return masked(re.sub(r"\s", "%20", address)) if "@" in address else masked(address)


def masked_message(text: str, address: str) -> str:
    """A library's message about `address`, which may quote the password or a part of it alone."""
    whole = re.sub(r"\s", "%20", address)
    secrets = [found[2] for pattern in (_LOGIN, _OPTION) for found in pattern.finditer(whole)]
    forms = {
        form
        for secret in secrets
        for part in (secret, *re.split(r"[@/#?:]", secret))
        for form in (part, unquote(part), quote(unquote(part), safe=""))
    }
    text = masked(text)
    for form in sorted(filter(None, forms), key=len, reverse=True):
        # A very short one is masked only where it stands alone, or no word would stay whole.
        edge = r"\b" if len(form) < _SHORTEST else ""
        text = re.sub(edge + re.escape(form) + edge, MASK, text, flags=re.IGNORECASE)
    return text
