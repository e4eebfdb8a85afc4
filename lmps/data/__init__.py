"""From files to a `Market`: containers → sheets → a panel of numbers → returns."""
