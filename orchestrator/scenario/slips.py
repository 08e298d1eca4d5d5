"""Saying why a text is not TOML or JSON, in terms of what its writer probably meant."""

from __future__ import annotations

import re

#: A string, closed or not, or a comment.
QUOTED_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]|\\.|"(?!""))*+"{0,5}'
    r"|'''(?:[^']|'(?!''))*+'{0,5}"
    r'|"(?:[^"\\\n]|\\.)*+"?'
    r"|'[^'\n]*+'?"
    r"|#[^\n]*+",
    re.DOTALL,
)

_WRITE = "Write a scenario in TOML or JSON, as `diamondlab examples demo` shows."

#: How a file of another kind begins.
_OTHER_KINDS = (
    (
        r"\{\\rtf|PK\x03\x04|%PDF",
        "a word processor's document, or an archive. Save it as plain text.",
    ),
    (r"```", "a block of code with its fence. Remove the lines of ```."),
    (r"<", f"XML or a web page. {_WRITE}"),
    (
        r"(?i)\"?(block|seconds)\"?[,;\t]",
        'a trace. Name it in a scenario: [channel] trace = "FILE".',
    ),
    (
        r"---|%YAML|[\w-]+:(\s|$)",
        "YAML, which diamondlab does not read. In TOML, write [channel] for a table and "
        "levels = [6, 4, 5, 7, 6, 8, 7, 5] for a key.",
    ),
)

_POINT = "Write a number with a decimal point and no comma: 20.5, not 20,5."
_QUOTES = 'Words and units need quotes, as in "off" or "20 dB".'
_WORD = (
    r"[=:]\s*(\[[^=]*?)?(?<![\w.])(?!true|false|inf|nan|null)"
    r"([^\W\d]|~|\.*/|[-+]?[\d.]++\s*(?!e[-+\d])[a-zA-Z°])"
)

# Each slip is what a faulty line shows once its strings are emptied, and the advice for it.
_IN_BOTH = {
    r"(?<![\w.\"'])\.\d": "A number needs a digit before its point: 0.5, not .5.",
    r"[=:].*\d\.(?![\d\"'])": "A number needs a digit after its point: 5.0, not 5.",
    r"\b(True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
    r";$": "A line does not end with a semicolon.",
    r"[=:]\s*\(|=\s*\{[^=]*\}": "A list goes in square brackets.",
    r"(\[|^(?=[^=:]*$)).*?[\d\"'][\s;]+[-+]?[\d\"']": "Put commas between the items of a list.",
    r"[=:].*\d\s*([*^/×]+\s*[-(\d]|%)": "Give the number itself, such as 0.001 or 1e-3.",
    r"[=:].*(?<![\w.])(?<![eE][-+])0\d": "A number cannot begin with a needless 0.",
}
_IN_TOML = {
    r"^(//|;|%|/\*)|\s(//|/\*|% )|; *[a-zA-Z]{2}": "A comment begins with #.",
    r"(^|[{,])\s*[\w\"'.-]+\s*:": "Put = between a key and its value. A colon is YAML or JSON.",
    r"=\s*[1-9]\d{0,2}([ ,]\d{3})+$": "Write a number with no comma or space in it: 1000, or 1.5.",
    r"=\s*[-+]?\d+,\d+\s*([a-zA-Z]*$|}|,\s*\w+\s*=|[eE])|\[.*\d,(0\d|\d.*;)": _POINT,
    **_IN_BOTH,
    r"(?i)=\s*(yes|no)$": "Write true or false.",
    r"\b(None|null|NULL|nil)\b": "TOML has no empty value: leave the key out.",
    r"=\s*[-+\d.\"']+[\s,;]+[-+\d\"']": "A list needs square brackets, and commas between items.",
    r"=$": "This key has no value.",
    r"=\s*\{[^}]*$": "A table in braces must end on its own line. Use a [table] for a long one.",
    r",\s*\}": "A table in braces takes no comma after its last item.",
    r"=[^\[{]*,$": "A line does not end with a comma.",
    r"^\w+ +\w[\w ]*=": "A key has _ between its words, as in block_symbols.",
    _WORD: _QUOTES,
    r"^[^\[\]{}=\d\"'][^=]*$": "Write key = value, or begin a comment with #.",
}
_IN_JSON = {
    r"//|/\*|#": "JSON allows no comments.",
    r"'": "JSON's strings need double quotes.",
    r"=": "JSON puts a colon between a key and its value.",
    r":\s*[-+]?\d+,\d": _POINT,
    **_IN_BOTH,
    r"\b(None|NULL)\b": "JSON's empty value is null.",
    r"(^|[{,])\s*\w+\s*:": "JSON's keys need double quotes.",
    _WORD: _QUOTES,
    r"^[\]}]|,\s*[\]}]": "JSON allows no comma after the last item.",
}

#: The parser's own words, where they already point to the cause.
_COMPLAINTS = (
    (r"Cannot (overwrite|declare|redefine|mutate)|Duplicate", "This key or table is given twice."),
    (
        r"Unescaped|Invalid (hex|\\)|Unicode scalar",
        "In a path, write / or \\\\ for each backslash.",
    ),
    (r"Illegal character '\\n'|Unterminated|control character at", "A quote is not closed."),
    (r"Exceeds the limit", "A number has too many digits."),
)


def explain(text: str, complaint: str, is_json: bool) -> str:
    """The parser's complaint, the line that it points to, and the slip on that line."""
    notation, lines = "JSON" if is_json else "TOML", text.split("\n")
    first = next((line for line in map(str.strip, lines) if line and line[0] != "#"), "")
    for start, kind in _OTHER_KINDS:
        if re.match(start, first):
            return f"this is {kind}"
    message = f"this is not valid {notation}: {complaint[:200]}"
    advice = next((advice for words, advice in _COMPLAINTS if re.search(words, complaint)), None)
    line = ""
    if found := re.search(r"line (\d+),? column (\d+)[^\"']*$", complaint[-100:]):
        line = lines[min(int(found[1]), len(lines)) - 1]
        # Of a long line, such as a whole file of JSON, only the last item up to the fault matters.
        if len(line) > 200:
            near = line[max(int(found[2]) - 80, 0) : int(found[2]) + 10]
            line = near[key.start() :] if (key := re.search(r'"\w+":', near)) else near
        line = line.strip()
    elif "end of document" in complaint:
        line = text.rstrip().rpartition("\n")[2].strip()[:300]
        message = message.replace(
            "end of document", f"the end, line {text.rstrip().count(chr(10)) + 1}"
        )
    if not line.replace("\t", " ").isprintable():
        return f"{message}\nThat line holds a character that is not text."
    advice = advice or _slip(line, notation)
    if not advice and re.search("Unclosed|Expecting ','", complaint):
        advice = "A comma or a closing bracket is missing, here or just before."
    return "\n".join(filter(None, (message, line and f"    {line[:100]}", advice)))


def _slip(line: str, notation: str) -> str | None:
    def emptied(token: re.Match[str]) -> str:
        mark = token[0][0]
        return "" if mark == "#" and notation == "TOML" else mark * 2

    bare = QUOTED_OR_COMMENT.sub(emptied, line).rstrip()
    known = _IN_TOML if notation == "TOML" else _IN_JSON
    return next((advice for pattern, advice in known.items() if re.search(pattern, bare)), None)
