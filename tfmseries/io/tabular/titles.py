"""The titles of columns, which hold their units."""


def title(name: str, unit: str) -> str:
    """Join a name and its unit into a column's title."""
    return name if unit == "1" else f"{name} [{unit}]"
