"""The Panel app: one `State` for each visitor, and a `Tab` for each view of it."""
