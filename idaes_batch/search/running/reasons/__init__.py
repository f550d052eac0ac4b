"""The changed copies of a plant that show why it has no schedule."""
