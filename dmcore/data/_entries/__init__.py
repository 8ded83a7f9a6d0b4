"""What an entry means, alone and in its column: a number, a date, text or a blank."""
