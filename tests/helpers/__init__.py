"""What the tests share: simulated data, and checks of what was stored. No tests live here."""
