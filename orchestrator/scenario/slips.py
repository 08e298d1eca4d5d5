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
    (r"\{\\rtf|PK\x03\x04|%PDF", "a word processor's document, or an archive. Save it as plain text."),
    (r"<", f"XML or a web page. {_WRITE}"),
    (r"(?i)\"?(block|seconds)\"?[,;\t]", 'a trace. Name it in a scenario: [channel] trace = "FILE".'),
    (
        r"---|%YAML|[\w-]+:(\s|$)",
        "YAML, which diamondlab does not read. In TOML, write [channel] for a table and "
        "levels = [6, 4, 5, 7, 6, 8, 7, 5] for a key.",
    ),
)

#: What a faulty line shows once its strings are emptied, in which notations, and the advice.
_SLIPS = (
    (r"^\s*(//|;|%|/\*)|\s(//|/\*|% )|\s; *[a-zA-Z]{2}", "TOML", "A comment begins with #."),
    (r"//|/\*|#", "JSON", "JSON allows no comments."),
    (r"'", "JSON", "JSON's strings need double quotes."),
    (r"=", "JSON", "JSON puts a colon between a key and its value."),
    (r"(^|[{,])\s*[\w\"'.-]+\s*:", "TOML", "Put = between a key and its value; a colon is YAML or JSON."),
    (r"=\s*[-+]?\d+,\d+\s*([a-zA-Z]*\s*$|[,}]|[eE])|\[.*\d,\d.*(;|,0\d)", "TOML", "{comma}"),
    (r":\s*[-+]?\d+,\d", "JSON", "{comma}"),
    (r"(?<![\w.\"'])\.\d", "TOML JSON", "A number needs a digit before its point: 0.5, not .5."),
    (r"[=:].*\d\.(?![\d\"']|[a-df-zA-DF-Z])", "TOML JSON", "A number needs a digit after its point: 5.0, not 5."),
    (r"\b(True|False|TRUE|FALSE)\b", "TOML JSON", "Write true and false in lower case."),
    (r"(?i)=\s*(yes|no)\s*$", "TOML", "Write true or false."),
    (r"\b(None|null|NULL|nil)\b", "TOML", "TOML has no empty value: leave the key out."),
    (r"\b(None|NULL)\b", "JSON", "JSON's empty value is null."),
    (r"[;,]\s*$(?<=;)", "TOML JSON", "A line does not end with a semicolon."),
    (r"[=:]\s*\(|=\s*\{[^=]*\}", "TOML JSON", "A list goes in square brackets."),
    (r"(\[|^[^=:]*$).*?[\d\"'](\s+|\s*;\s*)[-+]?[\d\"']", "TOML JSON", "Put commas between the items of a list."),
    (r"=\s*[1-9]\d{0,2}([ ,']\d{3})+\s*$", "TOML", "Write a number with no marks between its thousands."),
    (r"=\s*[-+\d.\"']+[\s,;]+[-+\d\"']", "TOML", "A list goes in square brackets, with commas between its items."),
    (r"[=:].*(\d\s*(\^|\*|/|×)\s*[-(\d]|\d\s*%)", "TOML JSON", "Give the number itself, such as 0.001 or 1e-3; sums and percentages are not worked out."),
    (r"[=:].*(?<![\w.])(?<![eE][-+])0\d", "TOML JSON", "A number cannot begin with a needless 0."),
    (r"=\s*$", "TOML", "This key has no value."),
    (r"=\s*\{[^}]*$", "TOML", "A table in braces must end on its own line. Use a [table] for a long one."),
    (r",\s*\}", "TOML", "A table in braces takes no comma after its last item."),
    (r"=[^\[{]*,\s*$", "TOML", "A line does not end with a comma."),
    (r"^\s*\w+ +\w+[\w ]*=", "TOML", "A key has _ between its words, as in block_symbols."),
    (r"[=:]\s*(\[[^=]*?)?(?<![\w.])(?!true|false|inf|nan)([^\W\d]|~|\.+/|/|[-+]?[\d.]+\s*(?![eE][-+\d])[^\W\d_])", "TOML JSON", "{quotes}"),
    (r"(^|[{,])\s*\w+\s*:", "JSON", "JSON's keys need double quotes."),
    (r"^\s*[\]}]|,\s*[\]}]", "JSON", "JSON allows no comma after the last item."),
    (r"^\s*[^\[=\s][^=]*$", "TOML", "Write key = value, or begin a comment with #."),
)
_PHRASES = {
    "{comma}": "Write a number with a decimal point and no comma: 20.5, not 20,5.",
    "{quotes}": 'Words and units need quotes, as in "off" or "20 dB".',
}

#: The parser's own words, where they already point to the cause.
_COMPLAINTS = (
    (r"Cannot (overwrite|declare|redefine|mutate)|Duplicate", "This key or table is given twice."),
    (r"Unescaped|Invalid (hex|\\)|Unicode scalar", "In a path, write / or \\\\ for each backslash."),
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
    if found := re.search(r"line (\d+),? column \d+[^\"']*$", complaint):
        line = lines[min(int(found[1]), len(lines)) - 1].strip()[:300]
    elif "end of document" in complaint:
        line = text.rstrip().rpartition("\n")[2].strip()[:300]
        message = message.replace("end of document", f"the end, line {text.rstrip().count(chr(10)) + 1}")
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
    for pattern, notations, advice in _SLIPS:
        if notation in notations and re.search(pattern, bare):
            return _PHRASES.get(advice, advice)
    return None
