"""The person at the bench, who answers questions and can play any role."""
