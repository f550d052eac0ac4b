"""Models of a year of campaigns, in totals over each campaign."""
