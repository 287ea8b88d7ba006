"""What every back end offers, and the records that its functions take and give."""
