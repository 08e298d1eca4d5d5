"""Reads a report as a browser would: its elements, its text and its tables' rows."""

from html.parser import HTMLParser


class Report(HTMLParser):
    def __init__(self, markup):
        super().__init__()
        self.elements, self.rows, self.text, self._in_cell = [], [], "", False
        self.feed(markup)

    def handle_starttag(self, tag, attrs):
        self.elements.append((tag, dict(attrs)))
        if tag == "tr":
            self.rows.append([])
        elif tag in ("td", "th"):
            self.rows[-1].append("")
            self._in_cell = True

    def handle_endtag(self, tag):
        self._in_cell &= tag not in ("td", "th")

    def handle_data(self, data):
        self.text += data
        if self._in_cell:
            self.rows[-1][-1] += data

    def count(self, name):
        return sum(tag == name for tag, _ in self.elements)

    @property
    def self_contained(self):
        addresses = [a[key] for _, a in self.elements for key in ("src", "href") if key in a]
        return not self.count("script") and all(a.startswith("data:") for a in addresses)
