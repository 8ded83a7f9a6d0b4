"""What everything else builds on: errors, limits, records, the SPEC notation, files and plain text."""
