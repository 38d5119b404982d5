"""What an agent observes."""
