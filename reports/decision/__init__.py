"""The report of one decision: what is held, what is proposed, and why."""
