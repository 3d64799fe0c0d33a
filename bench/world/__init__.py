"""The truth that the controllers act on, and the monitor that judges them. No controller logic lives here."""
