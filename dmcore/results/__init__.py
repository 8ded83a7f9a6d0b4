"""Results, and their text and notebook forms."""
