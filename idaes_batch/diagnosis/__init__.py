"""Why a plant has no schedule, and what would give it one."""
