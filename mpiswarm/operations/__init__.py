"""What happens between steps, each on a schedule: observing, writing, and deciding whether to stop."""
