"""What the machine offers: threads, memory, PROJ, optional packages and files' quirks."""
