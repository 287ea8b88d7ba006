"""Pictures of fields of intervals. `layouts` and `surfaces` say what lies under a point."""
