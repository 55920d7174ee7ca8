"""Maximum likelihood for lots with reserves, and for visitors who come in turn."""
