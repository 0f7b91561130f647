"""What rpdr makes of a recording: what it found and assumed, and what each stage sees."""
