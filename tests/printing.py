"""What a page takes on paper."""

import re


def printed_sheets(page, selector):
    """The sheets that a part of the page adds to its printout. That part stays hidden."""

    def count():
        return len(re.findall(rb"/Type\s*/Page\b", page.pdf()))

    whole = count()
    page.add_style_tag(content=f"{selector} {{ display: none; }}")
    return whole - count()
