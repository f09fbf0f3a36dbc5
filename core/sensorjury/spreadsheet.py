"""Users' text in a CSV file, which a spreadsheet must not run."""


def text_cell(text: str) -> str:
    """A spreadsheet would run a cell such as =SUM(A1); after an apostrophe it stays text.

    Some skip white space first, so a formula is looked for behind that too.
    """
    is_formula = text.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{text}" if is_formula or text.startswith(("\t", "\r")) else text
