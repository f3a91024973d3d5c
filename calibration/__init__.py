"""How often bands cover and tests reject, on simulated economies whose truth is known."""
