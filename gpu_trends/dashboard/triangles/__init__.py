"""The Triangle tab."""
