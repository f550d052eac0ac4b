"""The plant compiled into the few concepts that the search reads, and the schedule."""
