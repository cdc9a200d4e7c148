"""The ways to find nearest rows."""
