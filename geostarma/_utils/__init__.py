"""What every package may use: parallel work, display, atomic writing and colour classes."""
