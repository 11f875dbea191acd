"""What a user asks for: solve, verify, repair, margin, contingency, batch."""
