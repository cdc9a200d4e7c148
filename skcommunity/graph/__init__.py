"""Internal: every input form becomes one validated graph here."""
