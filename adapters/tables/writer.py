"""Cells for CSV files that people will open in a spreadsheet."""


def text_cell(text: str) -> str:
    """Quoted where needed, and never a formula: a leading apostrophe makes a spreadsheet take it as text."""
    if text.lstrip()[:1] in tuple("=+-@") or text[:1] in ("\t", "\r"):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if set(text) & set(',;"\t\r\n') else text
