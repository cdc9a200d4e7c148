"""How estimators are pickled. No other package knows the stored formats."""
