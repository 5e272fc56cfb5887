"""What people touch: the command line, tables, reports and templates."""

__all__: list[str] = []
