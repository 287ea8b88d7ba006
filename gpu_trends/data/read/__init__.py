"""Read any source: `loading` has `load`, and `options` what it was asked and what it guessed."""
